//! One survey from several files: those named, those in a folder, or the sheets of a workbook.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use steinray_common::picks::{MAX_PICKS, PickFile, PickRow};
use steinray_common::settings::Settings;
use steinray_common::survey::position_key;
use steinray_common::words::list_briefly;
use steinray_common::{Error, Result};

use super::Reading;
use super::network::Network;
use crate::read::text::{HEAD, Record, Text, file_name};

impl Reading {
    /// The rows of every file and folder in `paths`, in order.
    pub fn of_files(paths: &[PathBuf], settings: &mut Settings, needs_times: bool) -> Result<Self> {
        let others: Vec<PathBuf> = settings
            .paths()
            .filter(|(key, _)| *key != "picks")
            .filter_map(|(_, path)| Path::new(path).canonicalize().ok())
            .collect();
        let mut parts = Parts { settings, needs_times, read: Vec::new(), notes: Vec::new(), warnings: Vec::new() };
        for path in paths {
            if path.is_dir() { parts.add_folder(path, &others)? } else { parts.add_file(path)? }
        }
        let name = match paths {
            [folder] if folder.is_dir() => Some(file_name(&folder.canonicalize().map_err(Error::io(folder))?)),
            [first, more @ ..] if !more.is_empty() => Some(format!("{} and {} more", file_name(first), more.len())),
            _ => None,
        };
        let mut whole = parts.joined()?;
        if let Some(name) = name {
            (whole.path, whole.name) = (name.clone(), name);
        }
        Ok(whole)
    }

    /// Adds the rows of `other`, which must place its sensors in the same way.
    fn append(&mut self, mut other: Self) -> Result<()> {
        let differences = [
            (self.table.has_y != other.table.has_y, "whether positions have a y"),
            (
                self.has_z != other.has_z || self.by_id != other.by_id,
                "whether positions have heights, or come from lists",
            ),
            (
                self.vertical.zip(other.vertical).is_some_and(|(a, b)| a != b),
                "whether heights are depths or elevations",
            ),
            (self.scale.map.is_degrees != other.scale.map.is_degrees, "whether positions are in degrees"),
            (self.phases.is_empty() != other.phases.is_empty(), "whether picks have phases"),
            (
                self.scale.map.metres != other.scale.map.metres
                    && !(self.scale.map.is_stated && other.scale.map.is_stated),
                "their unit of length, which only one states",
            ),
        ];
        if let Some((_, what)) = differences.into_iter().find(|difference| difference.0) {
            return Err(
                other.error(format!("this and {} differ in {what}; make them alike, or give them apart", self.name))
            );
        }
        let (first_row, table) = (self.table.rows.len(), &mut self.table);
        if first_row + other.table.rows.len() > MAX_PICKS {
            return Err(other.error(format!("with this file there are over {MAX_PICKS} picks, which is the limit")));
        }
        for (own, more) in [
            (&mut table.phases, other.table.phases),
            (&mut table.events, other.table.events),
            (&mut table.stations, other.table.stations),
        ] {
            if !own.is_empty() || !more.is_empty() {
                own.resize(first_row, String::new());
                own.extend(more);
                own.resize(first_row + other.table.rows.len(), String::new());
            }
        }
        table.rows.append(&mut other.table.rows);
        table.files.push(PickFile { name: other.name, first_row });
        self.phases.append(&mut other.phases);
        self.topography.append(&mut other.topography);
        self.vertical = self.vertical.or(other.vertical);
        Ok(())
    }
}

/// The files that have been read so far, and what was passed over.
struct Parts<'a> {
    settings: &'a Settings,
    needs_times: bool,
    read: Vec<Reading>,
    notes: Vec<String>,
    warnings: Vec<String>,
}

impl Parts<'_> {
    /// Of a workbook, takes the one sheet that holds picks.
    fn add_file(&mut self, path: &Path) -> Result<()> {
        let sheets = Text::open_sheets(path)?;
        let (mut found, mut faults) = (Vec::new(), Vec::new());
        for sheet in &sheets {
            match Reading::new(sheet, self.settings, self.needs_times) {
                Ok(reading) => found.push(reading),
                Err(error) => faults.push((sheet, error)),
            }
        }
        if found.len() > 1 {
            let names = list_briefly(found.iter().map(|reading| &reading.name), ", ");
            return Err(Error::input(format!(
                "{}: several sheets hold picks; name one or more of: {names}",
                path.display()
            )));
        }
        if found.is_empty() {
            let fullest = faults.into_iter().max_by_key(|(sheet, _)| rows_of_numbers(sheet));
            return Err(
                fullest.map_or_else(|| Error::input(format!("{}: the file is empty", path.display())), |fault| fault.1)
            );
        }
        for (sheet, _) in faults {
            let remarks = if rows_of_numbers(sheet) >= 3 { &mut self.warnings } else { &mut self.notes };
            remarks.push(format!("{} does not read as picks, and is passed over.", sheet.file_name()));
        }
        self.read.append(&mut found);
        Ok(())
    }

    /// Takes every file that reads as picks, but for `others`, which the settings name for another purpose. One that
    /// holds rows of numbers and has the extension of a pick file must read too.
    fn add_folder(&mut self, folder: &Path, others: &[PathBuf]) -> Result<()> {
        if folder.join(crate::write::ENSEMBLE).is_file() {
            return Err(Error::input(format!(
                "{}: this is a result; to run it again, name its job.toml",
                folder.display()
            )));
        }
        let entries = std::fs::read_dir(folder).and_then(Iterator::collect::<std::io::Result<Vec<_>>>);
        let mut paths: Vec<PathBuf> = entries.map_err(Error::io(folder))?.iter().map(|entry| entry.path()).collect();
        let is_hidden = |path: &Path| file_name(path).starts_with(['.', '~']);
        paths.retain(|path| {
            path.is_file() && !is_hidden(path) && !path.canonicalize().is_ok_and(|path| others.contains(&path))
        });
        paths.sort_by_cached_key(|path| natural_order(&file_name(path)));

        let extension = |path: &Path| path.extension().map(|extension| extension.to_ascii_lowercase());
        let (mut kinds, mut faults, mut plain) = (HashSet::new(), Vec::new(), Vec::new());
        for path in paths.iter().filter(|path| extension(path).is_none_or(|extension| extension != "geo")) {
            match self.add_file(path) {
                Ok(()) => drop(kinds.insert(extension(path))),
                Err(error @ (Error::Io { .. } | Error::TooLarge(_))) => faults.push((path, error)),
                Err(error)
                    if Text::open_sheets(path)
                        .is_ok_and(|sheets| sheets.iter().any(|sheet| rows_of_numbers(sheet) >= 3)) =>
                {
                    faults.push((path, error));
                }
                Err(_) => plain.push(file_name(path)),
            }
        }
        if let Some(fatal) = faults.iter().position(|(path, _)| kinds.is_empty() || kinds.contains(&extension(path))) {
            return Err(faults.swap_remove(fatal).1);
        }
        if kinds.is_empty() {
            return Err(Error::input(format!("{}: no file in this folder holds picks", folder.display())));
        }
        if !faults.is_empty() {
            let names = list_briefly(faults.iter().map(|(path, _)| file_name(path)), ", ");
            self.warnings.push(format!("Passed over files that may hold data but do not read as picks: {names}."));
        }
        self.notes.extend(
            (!plain.is_empty())
                .then(|| format!("Passed over files with no picks: {}.", list_briefly(plain.iter(), ", "))),
        );
        Ok(())
    }

    fn joined(mut self) -> Result<Reading> {
        let mut network = Network::of(&self.read, &self.settings.input)?;
        if let Some(network) = &mut network {
            self.read.iter_mut().try_for_each(|part| network.place(part, &self.settings.input))?;
        }
        if self.read.len() > 1 {
            self.drop_copies();
        }
        let notes = remarks(&self.read, |reading| &reading.notes);
        let warnings = remarks(&self.read, |reading| &reading.warnings);
        let mut parts = self.read.into_iter();
        let mut whole = parts.next().ok_or_else(|| Error::input("no pick file is named"))?;
        if parts.len() > 0 {
            whole.table.files.push(PickFile { name: whole.name.clone(), first_row: 0 });
            for part in parts {
                self.warnings.extend((part.format != whole.format && network.is_none()).then(|| {
                    format!("{} is in another format than {}: check that it is not a copy.", part.name, whole.name)
                }));
                whole.append(part)?;
            }
            let files = &whole.table.files;
            self.notes.insert(
                0,
                format!("Joined {} files: {}.", files.len(), list_briefly(files.iter().map(|file| &file.name), ", ")),
            );
        }
        (whole.notes, whole.warnings) = ([self.notes, notes].concat(), [self.warnings, warnings].concat());
        network.map_or(Ok(()), |network| network.finish(&mut whole))?;
        Ok(whole)
    }

    /// Leaves out each file whose every pick is in an earlier one, since counting picks twice would narrow the intervals.
    fn drop_copies(&mut self) {
        let (mut seen, mut copies) = (HashSet::new(), Vec::new());
        let key = |row: &PickRow| (position_key(row.source), position_key(row.receiver), row.time.to_bits());
        self.read.retain(|reading| {
            let is_new = reading.table.rows.iter().filter(|row| seen.insert(key(row))).count() > 0;
            copies.extend((!is_new).then(|| reading.name.clone()));
            is_new
        });
        if !copies.is_empty() {
            self.warnings.push(format!(
                "Left out files whose picks are all in the others: {}.",
                list_briefly(copies.iter(), ", ")
            ));
        }
    }
}

/// What all files have in common is said once, and the rest with the names of the files.
fn remarks(parts: &[Reading], of: impl Fn(&Reading) -> &Vec<String>) -> Vec<String> {
    let mut said = HashSet::new();
    let remark = |sentence: &String| {
        let names: Vec<&String> =
            parts.iter().filter(|part| of(part).contains(sentence)).map(|part| &part.name).collect();
        if names.len() == parts.len() {
            sentence.clone()
        } else {
            format!("{}: {sentence}", list_briefly(names.iter(), ", "))
        }
    };
    parts.iter().flat_map(&of).filter(|sentence| said.insert(*sentence)).map(remark).collect()
}

fn rows_of_numbers(text: &Text) -> usize {
    let holds_numbers = |record: &Record| {
        2 * (0..record.fields.len()).filter(|&at| record.number(at).is_some()).count() > record.fields.len().max(2)
    };
    text.records().take(HEAD).filter(holds_numbers).count()
}

/// A key by which shot2 comes before shot10.
fn natural_order(name: &str) -> Vec<String> {
    let letters: Vec<char> = name.to_lowercase().chars().collect();
    let runs = letters.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).map(String::from_iter);
    runs.map(|run| if run.starts_with(|c: char| c.is_ascii_digit()) { format!("{run:0>20}") } else { run })
        .chain([name.into()])
        .collect()
}
