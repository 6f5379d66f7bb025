//! Settings to and from TOML, with `key=value` overrides and errors that name the key.

use toml::{Table, Value};

use super::{FITTED_START, JOB_VERSION, NO_SEAFLOOR, SEAFLOOR_FROM_INSTRUMENTS, Settings};
use crate::{Error, Result};

impl Settings {
    /// Reads a job file, applies each `dotted.key=value` of `overrides` in turn, and validates the outcome.
    pub fn from_toml(text: &str, overrides: &[String]) -> Result<Self> {
        let mut table = Self::toml_table(text)?;
        for assignment in overrides {
            assign(&mut table, assignment)?;
        }
        // Checked first, since a later version's new keys would otherwise be reported as mistyped.
        if let Some(version) = table.get("version").and_then(Value::as_integer).filter(|&v| v > JOB_VERSION.into()) {
            return Err(Error::setting("version", format!("{version} is newer than this release; upgrade steinray")));
        }
        let settings = deserialize_leniently(table).map_err(|(key, problem)| {
            if problem.starts_with("unknown field") {
                Error::setting(&key, format!("there is no such key; the nearest is `{}`", nearest_key(&key)))
            } else {
                Error::setting(key, in_plain_words(&problem))
            }
        })?;
        settings.validate()?;
        Ok(settings)
    }

    /// The keys and values of a job file, whatever they are.
    pub fn toml_table(text: &str) -> Result<Table> {
        let text = with_plain_blanks(text.trim_start_matches('\u{feff}'));
        text.parse().map_err(|error| syntax_error(&text, &error))
    }

    pub fn to_toml(&self) -> String {
        toml::to_string(self).expect("every setting has a TOML form")
    }
}

/// On failure, the dotted key and what is wrong with it.
fn deserialize(table: Table) -> std::result::Result<Settings, (String, String)> {
    serde_path_to_error::deserialize(table).map_err(|error| (error.path().to_string(), error.inner().message().into()))
}

/// As `deserialize`, but a word may be in capitals, and a number or a truth value in quotes.
fn deserialize_leniently(mut table: Table) -> std::result::Result<Settings, (String, String)> {
    // These keys also take a file's name, so no error would call for their repair.
    let keywords =
        [("prior.start", FITTED_START), ("grid.seafloor", NO_SEAFLOOR), ("grid.seafloor", SEAFLOOR_FROM_INSTRUMENTS)];
    for (key, word) in keywords {
        let is_word = |value: &&mut Value| value.as_str().is_some_and(|text| text.trim().eq_ignore_ascii_case(word));
        if let Some(value) = value_at(&mut table, key).filter(is_word) {
            *value = word.into();
        }
    }
    loop {
        let (key, problem) = match deserialize(table.clone()) {
            Ok(settings) => return Ok(settings),
            Err(fault) => fault,
        };
        if !value_at(&mut table, &key).is_some_and(unquote) {
            return Err((key, problem));
        }
    }
}

/// The value of a dotted key. For an item of a list, such as `grid.nodes[1]`, the whole list.
fn value_at<'a>(table: &'a mut Table, key: &str) -> Option<&'a mut Value> {
    let mut names = key.split('[').next()?.split('.');
    let first = table.get_mut(names.next()?)?;
    names.try_fold(first, |value, name| value.get_mut(name))
}

/// Turns each string into the number, truth value or lower-case word that it spells. False if that changes nothing.
fn unquote(value: &mut Value) -> bool {
    match value {
        Value::String(text) => {
            let word = text.trim().to_lowercase().replace(['µ', 'μ'], "u");
            let scalar = word.parse().map(Value::Integer).or(word.parse().map(Value::Float)).ok();
            let plain = scalar.or(word.parse().map(Value::Boolean).ok()).unwrap_or(Value::String(word));
            std::mem::replace(value, plain) != *value
        }
        Value::Array(items) => items.iter_mut().map(unquote).filter(|&changed| changed).count() > 0,
        Value::Table(table) => table.iter_mut().map(|(_, item)| unquote(item)).filter(|&changed| changed).count() > 0,
        _ => false,
    }
}

/// Text with an ordinary blank for each no-break or wide one outside quotes, where a path could hold it.
fn with_plain_blanks(text: &str) -> String {
    let mut quote = None;
    let plain = |c: char| {
        match (c, quote) {
            ('\n', _) => quote = None,
            ('"' | '\'', None) => quote = Some(c),
            (_, Some(open)) if open == c => quote = None,
            ('\u{200b}' | '\u{feff}', None) => return ' ',
            (_, None) if c.is_whitespace() && !c.is_ascii() => return ' ',
            _ => {}
        }
        c
    };
    text.chars().map(plain).collect()
}

fn syntax_error(text: &str, error: &toml::de::Error) -> Error {
    let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
    let line = before.matches('\n').count();
    let content: String = text.lines().nth(line).unwrap_or_default().trim().chars().take(80).collect();
    Error::input(format!(
        "line {}: `{content}` is not valid TOML: {}. Write key = value, with a decimal point in numbers, and words \
         and paths in straight quotes ('single' ones if they hold a backslash)",
        line + 1,
        error.message().trim_end()
    ))
}

fn in_plain_words(problem: &str) -> String {
    let words = [
        ("invalid type: ", "found "),
        ("invalid value: ", "found "),
        ("invalid length", "found a list of length"),
        ("unknown variant", "found"),
        ("f64", "a number"),
        ("usize", "a whole number, 0 or more"),
        ("u64", "a whole number, 0 or more"),
        ("u32", "a whole number, 0 or more"),
        ("a boolean", "true or false"),
        ("sequence", "list"),
    ];
    let plain = words.iter().fold(problem.to_owned(), |text, (jargon, plain)| text.replace(jargon, plain));
    if plain.contains("expected") { plain } else { format!("expected {plain}") }
}

fn assign(table: &mut Table, assignment: &str) -> Result<()> {
    let Some((key, text)) = assignment.split_once('=').filter(|(key, _)| key.matches('.').count() < 8) else {
        return Err(Error::input(format!("--set {assignment}: write it as key=value, such as solver.particles=64")));
    };
    let mut names: Vec<&str> = key.split('.').map(str::trim).collect();
    let last = names.pop().unwrap_or_default();
    let mut section = table;
    for name in names {
        let entry = section.entry(name).or_insert(Value::Boolean(false));
        if !entry.is_table() {
            *entry = Value::Table(Table::new());
        }
        section = entry.as_table_mut().expect("just made a table");
    }
    section.insert(last.into(), parse_value(text.trim()));
    Ok(())
}

/// A TOML value; or what is left of one after a shell has taken its quotes; or else a bare word.
fn parse_value(text: &str) -> Value {
    let scalar = |text: &str| match text.parse::<Value>() {
        Ok(value) if !value.is_datetime() => Some(value),
        _ => text.parse().ok().map(Value::Integer).or_else(|| text.parse().ok().map(Value::Float)),
    };
    let item = |text: &str| scalar(text.trim()).unwrap_or_else(|| Value::String(text.trim().into()));
    let bracketed = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
    let numbers = text.split(',').all(|item| item.trim().parse::<f64>().is_ok());
    scalar(text).unwrap_or_else(|| match bracketed.or(numbers.then_some(text)) {
        Some(items) => Value::Array(items.split(',').map(item).collect()),
        None => Value::String(text.into()),
    })
}

/// The keys of a section, or of the top level, as serde lists them when it meets one that it does not know.
fn keys_of(section: Option<&str>) -> Vec<String> {
    let stranger = Table::from_iter([("?".into(), Value::Integer(0))]);
    let probe = section.map_or(stranger.clone(), |name| Table::from_iter([(name.into(), stranger.into())]));
    match deserialize(probe) {
        Err((_, problem)) if problem.starts_with("unknown field") => {
            problem.split('`').skip(3).step_by(2).map(String::from).collect()
        }
        _ => Vec::new(),
    }
}

/// The dotted key most like `key`, which may be misspelt, in the wrong section, or both.
fn nearest_key(key: &str) -> String {
    let key: String = key.to_lowercase().chars().take(100).collect();
    let leaf = |key: &str| key.rsplit('.').next().unwrap_or_default().to_owned();
    let likeness = |known: &String| {
        strsim::jaro_winkler(&leaf(&key), &leaf(known)) + 0.25 * strsim::normalized_damerau_levenshtein(&key, known)
    };
    let mut known = keys_of(None);
    for section in known.clone() {
        known.extend(keys_of(Some(&section)).iter().map(|name| format!("{section}.{name}")));
    }
    known.into_iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::settings::{Choice, Method, PerAxis, Start};

    fn set(assignments: &[&str]) -> Result<Settings> {
        Settings::from_toml("", &assignments.iter().map(|&text| text.into()).collect::<Vec<_>>())
    }

    #[test]
    fn overrides_take_toml_values_and_bare_words() {
        let settings = set(&[
            "solver.method=map",
            "grid.spacing=2",
            "grid.nodes=450,80",
            "noise.sigma=.5",
            "prior.std=none",
            "prior.start=fit",
            "prior.start.v0=1700",
            "prior.start.gradient = 0.6",
            "input.columns=[sx,rx,t]",
        ])
        .unwrap();
        assert_eq!(settings.solver.method, Method::Map);
        assert_eq!((&settings.grid.spacing, &settings.grid.nodes), (&Some(PerAxis::All(2.0)), &Some(vec![450, 80])));
        assert_eq!((settings.noise.sigma, settings.prior.std), (Some(Choice::Value(0.5)), Some(Choice::NONE)));
        assert_eq!(settings.prior.start, Some(Start::Gradient { v0: 1700.0, gradient: 0.6 }));
        assert_eq!(settings.input.columns.as_ref().unwrap().items(), ["sx", "rx", "t"]);
        assert_eq!(Settings::from_toml(&settings.to_toml(), &[]).unwrap(), settings);
    }

    #[test]
    fn capitals_quoted_numbers_and_no_break_spaces_mean_what_they_say() {
        let typed = "picks\u{a0}=\u{a0}\"My\u{a0}Line.csv\"\n[input]\nvertical = \"ELEVATION\"\ntime_unit = \"µs\"\n\
                     [grid]\n\u{a0}spacing = \"0.5\"\nnodes = [\"40\", 20]\nseafloor = \"None\"\n\
                     [noise]\nsigma = \"Auto\"\nrobust = \"TRUE\"\n[prior]\nstart = { v0 = \"500\", gradient = 2 }";
        let plain = "picks = \"My\u{a0}Line.csv\"\n[input]\nvertical = \"elevation\"\ntime_unit = \"us\"\n\
                     [grid]\nspacing = 0.5\nnodes = [40, 20]\nseafloor = \"none\"\n\
                     [noise]\nsigma = \"auto\"\nrobust = true\n[prior]\nstart = { v0 = 500, gradient = 2 }";
        assert_eq!(Settings::from_toml(typed, &[]).unwrap(), Settings::from_toml(plain, &[]).unwrap());
        assert!(Settings::from_toml("[grid]\nspacing = \"1,5\"", &[]).is_err());
    }

    #[test]
    fn errors_name_the_key_and_the_remedy() {
        for (assignment, expected) in [
            ("solver.particels=3", "`solver.particels`: there is no such key; the nearest is `solver.particles`"),
            ("particles=3", "the nearest is `solver.particles`"),
            ("prior.sigma=3", "the nearest is `noise.sigma`"),
            ("gird.spacing=3", "the nearest is `grid`"),
            ("grid.refine=-1", "`grid.refine`: found integer `-1`, expected a whole number"),
            ("grid.spacing=0", "`grid.spacing`: must be"),
            ("noise.sigma=nan", "`noise.sigma`: must be"),
            ("prior.velocity_range=[5, 2]", "`prior.velocity_range`: must be"),
            ("prior.start={v0=1}", "`prior.start`: expected \"fit\""),
            ("input.time_unit=hours", "expected one of `s`, `ms`"),
            ("version=99", "upgrade"),
            ("solver", "key=value"),
        ] {
            let message = set(&[assignment]).unwrap_err().to_string();
            assert!(message.contains(expected), "{assignment}: {message}");
        }
        assert!(Settings::from_toml("\n[grid]\nspacing = 1,5", &[]).unwrap_err().to_string().starts_with("line 3"));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn whatever_is_accepted_survives_a_trip_through_toml(
            key in "(grid|noise|prior)\\.(spacing|origin|sigma|start|tv|length|mask)",
            value in "[-0-9.e,\\[\\]a-z\"]{0,6}|[0-9]{1,3}\\.[0-9]{1,17}",
        ) {
            if let Ok(settings) = set(&[&format!("{key}={value}")]) {
                prop_assert_eq!(Settings::from_toml(&settings.to_toml(), &[]).unwrap(), settings);
            }
        }
    }
}
