//! Keeping the phases that are first arrivals.

use std::collections::{BTreeMap, BTreeSet};

use steinray_common::settings::{InputSettings, PickFormat};
use steinray_common::survey::{Phase, position_key};
use steinray_common::words::list_briefly;
use steinray_common::{Error, Result};

use super::Reading;

impl Reading {
    /// Marks the rows that are not first arrivals.
    pub(super) fn choose_phases(&mut self, input: &InputSettings) -> Result<()> {
        if self.phases.is_empty() {
            let is_shear = |phase: &str| input.shear != Some(false) && Phase::is_shear_label(phase);
            let named: BTreeSet<&String> =
                self.table.phases.iter().filter(|phase| !phase.is_empty() && !is_shear(phase)).collect();
            if named.len() > 1 {
                let named = list_briefly(named.into_iter(), ", ");
                self.warnings.push(format!(
                    "The picks have several phases ({named}), and all are taken as first arrivals of one kind of wave. \
                     Remove the rows that are not."
                ));
            }
            let problem = "the file has no numbered phases; remove this";
            return input.phases.as_ref().map_or(Ok(()), |_| Err(Error::setting("input.phases", problem)));
        }
        self.table.phases = self.phases.iter().map(i64::to_string).collect();
        let first_arrivals = match (&input.phases, self.format) {
            (Some(phases), _) => phases.items(),
            (None, PickFormat::Tomo2d) => &[0],
            (None, _) if self.has_one_phase() => return Ok(()),
            (None, _) => return Err(self.error(self.ask_for_phases())),
        };
        if let Some(absent) = first_arrivals.iter().find(|phase| !self.phases.contains(phase)) {
            return Err(self.error(format!("no pick has phase {absent}: {}", self.ask_for_phases())));
        }
        let mut later = 0;
        for (row, _) in
            self.table.rows.iter_mut().zip(&self.phases).filter(|(_, phase)| !first_arrivals.contains(phase))
        {
            row.valid = false;
            later += 1;
        }
        self.notes.push(format!("Phases {first_arrivals:?} are taken as first arrivals; {later} rows have others."));
        Ok(())
    }

    pub(super) fn has_one_phase(&self) -> bool {
        self.phases.iter().all(|&phase| phase == self.phases[0])
    }

    /// Lists the phases, and proposes those that no other phase arrives before.
    pub(super) fn ask_for_phases(&self) -> String {
        let mut order: Vec<usize> = (0..self.phases.len()).collect();
        let rows = &self.table.rows;
        let key = |&row: &usize| [rows[row].source, rows[row].receiver].map(position_key);
        order.sort_by(|a, b| key(a).cmp(&key(b)).then(rows[*a].time.total_cmp(&rows[*b].time)));
        let mut counts: BTreeMap<i64, [usize; 2]> = BTreeMap::new();
        for trace in order.chunk_by(|a, b| key(a) == key(b)) {
            for &row in trace {
                let [picks, later] = counts.entry(self.phases[row]).or_default();
                *picks += 1;
                *later += usize::from(self.phases[row] != self.phases[trace[0]]);
            }
        }
        let listed: Vec<String> =
            counts.iter().take(40).map(|(phase, [picks, _])| format!("{phase} ({picks})")).collect();
        let earliest = counts
            .iter()
            .take(40)
            .filter(|(_, [picks, later])| 10 * later < *picks)
            .map(|(phase, _)| phase.to_string());
        format!(
            "say which phases are first arrivals. The file has these, with their numbers of picks: {}. Those that \
             seldom follow another on the same trace, which you should check, are --set input.phases={}",
            listed.join(", "),
            earliest.collect::<Vec<_>>().join(",")
        )
    }
}
