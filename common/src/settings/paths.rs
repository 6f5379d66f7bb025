//! The settings that name files.

use super::{FITTED_START, NO_SEAFLOOR, SEAFLOOR_FROM_INSTRUMENTS, Settings, Start};

impl Settings {
    /// Every setting that names a file, with its key.
    pub fn paths(&mut self) -> impl Iterator<Item = (&'static str, &mut String)> {
        let (start_is_file, seafloor_is_file) =
            (self.prior.start_file().is_some(), self.grid.seafloor_file().is_some());
        let start = match &mut self.prior.start {
            Some(Start::Named(name)) if start_is_file => Some(name),
            _ => None,
        };
        let paths = [
            ("picks", self.picks.as_mut()),
            ("input.sources", self.input.sources.as_mut()),
            ("input.receivers", self.input.receivers.as_mut()),
            ("input.events", self.input.events.as_mut()),
            ("grid.topography", self.grid.topography.as_mut()),
            ("grid.seafloor", self.grid.seafloor.as_mut().filter(|_| seafloor_is_file)),
            ("grid.mask", self.grid.mask.as_mut()),
            ("prior.start", start),
            ("solver.initial", self.solver.initial.as_mut()),
            ("validate.truth", self.validate.truth.as_mut()),
            ("wells.contacts", self.wells.contacts.as_mut()),
            ("wells.logs", self.wells.logs.as_mut()),
        ];
        paths.into_iter().filter_map(|(key, path)| Some((key, path?)))
    }

    /// Drops the folders from every path, so that a stored job says nothing of the machine that it came from.
    pub fn keep_file_names(&mut self) {
        for (_, path) in self.paths() {
            let name = path.rsplit(['/', '\\']).find(|part| !part.is_empty()).unwrap_or_default();
            let is_keyword = [FITTED_START, NO_SEAFLOOR, SEAFLOOR_FROM_INSTRUMENTS]
                .iter()
                .any(|word| word.eq_ignore_ascii_case(name));
            *path = if is_keyword { format!("./{name}") } else { name.into() };
        }
    }
}
