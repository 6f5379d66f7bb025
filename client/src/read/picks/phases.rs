//! Giving each phase code its meaning: a first arrival, a later one, or none, which leaves its rows out.

use std::collections::{BTreeMap, BTreeSet};

use steinray_common::settings::{InputSettings, Interfaces, PickFormat, Plane, Settings};
use steinray_common::survey::{Phase, position_key};
use steinray_common::words::list_briefly;
use steinray_common::{Error, Result};

use super::{Reading, branches};

/// The names that are first arrivals, with none at all, in a table that also has later phases.
const FIRST: [&str; 7] = ["", "P", "Pg", "Pb", "Pn", "P1", "first"];

const REFLECTIONS: &str = "--set input.reflections.CODE=INTERFACE";

pub(super) fn names_later_phases(input: &InputSettings) -> bool {
    !(input.reflections.is_empty() && input.refractions.is_empty())
}

fn is_later(code: &str, input: &InputSettings) -> bool {
    Phase::of(Some(code), input, false).is_later()
}

impl Reading {
    /// Marks the rows whose phase has no meaning, and returns the codes that were chosen as first arrivals.
    pub(super) fn choose_phases(&mut self, input: &InputSettings) -> Result<Vec<String>> {
        if !self.phases.is_empty() {
            self.table.phases = self.phases.iter().map(i64::to_string).collect();
        }
        // The codes of a result hold for any picks that are timed through it, which may lack some or all of them.
        let is_lenient = !self.needs_times && names_later_phases(input);
        if !is_lenient {
            self.check_codes(input)?;
        }
        let codes: BTreeSet<String> = self.table.phases.iter().collect::<BTreeSet<_>>().into_iter().cloned().collect();
        let unnamed: Vec<&str> = codes.iter().map(String::as_str).filter(|code| !is_later(code, input)).collect();
        let first = if !self.phases.is_empty() {
            self.first_numbers(&unnamed, input)?
        } else if names_later_phases(input) {
            let is_first = |code: &&str| FIRST.iter().any(|name| name.eq_ignore_ascii_case(code));
            unnamed.iter().copied().filter(|code| is_first(code) || Phase::is_shear_label(code)).collect()
        } else {
            self.doubt_names(&unnamed, input);
            return Ok(Vec::new());
        };
        if first.len() < codes.len() || input.phases.is_some() {
            self.leave_out(&unnamed, &first, input);
        }
        Ok(first.into_iter().map(String::from).collect())
    }

    /// Every code that the settings name must be in the file.
    fn check_codes(&self, input: &InputSettings) -> Result<()> {
        let present: BTreeSet<&String> = self.table.phases.iter().filter(|code| !code.is_empty()).collect();
        for (key, codes) in [("input.reflections", &input.reflections), ("input.refractions", &input.refractions)] {
            let Some(absent) = codes.keys().find(|code| !present.contains(code)) else { continue };
            let has = match present.iter().take(40).map(|code| &code[..]).collect::<Vec<_>>().join(", ") {
                none if none.is_empty() => "no phases; add a column named `phase`".into(),
                some => format!("the phases {some}; name one of those"),
            };
            return Err(Error::setting(key, format!("no pick has the phase `{absent}`: {} has {has}", self.path)));
        }
        let Some(first) = &input.phases else { return Ok(()) };
        if self.phases.is_empty() {
            return Err(Error::setting("input.phases", "the file has no numbered phases; remove this"));
        }
        let absent = first.items().iter().find(|phase| !self.phases.contains(phase));
        absent
            .map_or(Ok(()), |absent| Err(self.error(format!("no pick has phase {absent}: {}", self.ask_for_phases()))))
    }

    /// Which of the numbered codes that name no later phase are first arrivals.
    fn first_numbers<'a>(&self, unnamed: &[&'a str], input: &InputSettings) -> Result<Vec<&'a str>> {
        let listed = match (&input.phases, self.format) {
            (Some(phases), _) => phases.items().to_vec(),
            (None, PickFormat::Tomo2d) => vec![0],
            (None, _) if self.has_one_phase() => return Ok(unnamed.to_vec()),
            (None, _) if !names_later_phases(input) => return Err(self.error(self.ask_for_phases())),
            // The only code that is left is the first arrival, unless it is seen to follow others.
            (None, _) if unnamed.len() == 1 => self.earliest_phases(),
            (None, _) => Vec::new(),
        };
        let first: Vec<&str> =
            unnamed.iter().copied().filter(|code| listed.iter().any(|k| k.to_string() == *code)).collect();
        if first.is_empty() && self.needs_times && !names_later_phases(input) {
            return Err(self.error(format!("no pick has phase 0: {}", self.ask_for_phases())));
        }
        Ok(first)
    }

    fn doubt_names(&mut self, names: &[&str], input: &InputSettings) {
        let is_shear = |name: &str| input.shear != Some(false) && Phase::is_shear_label(name);
        let names: Vec<&str> = names.iter().copied().filter(|name| !name.is_empty() && !is_shear(name)).collect();
        if names.len() > 1 {
            self.warnings.push(format!(
                "The picks have several phases ({}), and all are taken as first arrivals of one kind of wave. Name \
                 those that are reflections with {REFLECTIONS}, or remove their rows.",
                list_briefly(names.into_iter(), ", ")
            ));
        }
    }

    /// Marks the rows of the `unnamed` codes that are not `first`, and says what each code is taken for.
    fn leave_out(&mut self, unnamed: &[&str], first: &[&str], input: &InputSettings) {
        let others: BTreeSet<&str> = unnamed.iter().copied().filter(|code| !first.contains(code)).collect();
        let rows = self.table.rows.iter_mut().zip(&self.table.phases).filter(|(_, code)| others.contains(&code[..]));
        let were_valid: Vec<bool> = rows.map(|(row, _)| std::mem::replace(&mut row.valid, false)).collect();
        let mut note = format!("Phases [{}] are taken as first arrivals", first.join(", "));
        if first.is_empty() {
            note = "No phase is taken as a first arrival".into();
        }
        for (code, interface) in &input.reflections {
            note += &format!(", {code} as reflected from interface {interface}");
        }
        note.extend(
            input.refractions.iter().map(|(code, &interface)| format!(", {code} as {}", refraction(interface))),
        );
        note += &format!("; {} rows have others.", were_valid.len());
        if self.format == PickFormat::Tomo2d && others.contains("1") {
            note += " To fit tomo2d's reflections, --set input.reflections.1=1, and --set prior.floating=1 if velocity \
                     does not jump at the reflector.";
        } else if !others.is_empty() && input.reflections.is_empty() {
            note += &format!(" Those that are reflections can be fitted too: {REFLECTIONS}.");
        }
        self.notes.push(note);
        if first.is_empty() && input.phases.is_none() && were_valid.contains(&true) {
            self.warnings.push(format!(
                "The phases {} have no meaning, and are left out. List the first arrivals among them in `input.phases`.",
                list_briefly(others.into_iter(), ", ")
            ));
        }
    }

    /// Takes the `first` codes that cannot all be first arrivals as the waves of separate layers.
    pub(super) fn name_refractions(&mut self, first: &[String], settings: &mut Settings) {
        let first: BTreeSet<&str> =
            first.iter().map(String::as_str).filter(|code| !Phase::is_shear_label(code)).collect();
        let is_open = self.needs_times && settings.input.refractions.is_empty() && first.len() > 1;
        let branches = if is_open { branches::clashing(&self.table, &first) } else { Vec::new() };
        if branches.is_empty() {
            return;
        }
        let (named, prior) = (branches::interfaces(&branches, settings), &settings.prior);
        let deepest = named.values().max().copied().unwrap_or(usize::MAX);
        let has_interfaces = match &prior.interfaces {
            Some(Interfaces::Counts(counts)) => counts.items().iter().any(|&count| count >= deepest),
            Some(Interfaces::Word(_)) => true,
            None => prior.std.is_none(),
        };
        let found = format!(
            "Phases {} reach the same places at different times, so they are not all first arrivals.",
            branches.join(", ")
        );
        if named.is_empty() || !has_interfaces || settings.grid.plane == Some(Plane::Horizontal) {
            let remedy = "Remove the later rows, or fit layers and name their waves in `input.refractions`.";
            self.warnings.push(format!("{found} {remedy}"));
            return;
        }
        let taken: Vec<String> =
            branches.iter().map(|&code| format!("{code} as {}", refraction(named[code]))).collect();
        self.notes
            .push(format!("{found} By their speeds they are taken so: {} (`input.refractions`).", taken.join(", ")));
        settings.input.refractions = named;
    }

    pub(super) fn has_one_phase(&self) -> bool {
        self.phases.iter().all(|&phase| phase == self.phases[0])
    }

    /// For each phase: its picks, and how many of them follow another phase on their trace.
    fn phase_counts(&self) -> BTreeMap<i64, [usize; 2]> {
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
        counts
    }

    /// The phases that seldom follow another.
    fn earliest_phases(&self) -> Vec<i64> {
        self.phase_counts()
            .into_iter()
            .filter(|(_, [picks, later])| 10 * later < *picks)
            .map(|(phase, _)| phase)
            .collect()
    }

    /// Lists the phases, and proposes those that no other phase arrives before.
    pub(super) fn ask_for_phases(&self) -> String {
        let listed: Vec<String> =
            self.phase_counts().iter().take(40).map(|(phase, [picks, _])| format!("{phase} ({picks})")).collect();
        let earliest: Vec<String> = self.earliest_phases().iter().take(40).map(i64::to_string).collect();
        format!(
            "say which phases are first arrivals, and name any reflections in input.reflections. The file has these, \
             with their numbers of picks: {}. Those that seldom follow another on the same trace, which you should \
             check, are --set input.phases={}",
            listed.join(", "),
            earliest.join(",")
        )
    }
}

fn refraction(interface: usize) -> String {
    match interface {
        0 => "turning above interface 1".into(),
        _ => format!("running along or below interface {interface}"),
    }
}
