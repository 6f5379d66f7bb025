//! Numbers as people and programs write them.

use steinray_common::settings::Decimal;

const MISSING: [&str; 11] = ["", "na", "n/a", "#n/a", "null", "none", "-", "--", "?", "\\n", "<na>"];

/// A number with either decimal mark and no grouping of thousands. A word for "missing" is NaN.
pub fn plain(text: &str) -> Option<f64> {
    if let Ok(value) = text.parse() {
        return Some(value);
    }
    if MISSING.iter().any(|word| word.eq_ignore_ascii_case(text)) {
        return Some(f64::NAN);
    }
    // Fortran writes the exponent of a double with a D.
    text.replace(',', ".").replace(['d', 'D'], "e").parse().ok()
}

pub fn whole(value: f64) -> Option<usize> {
    (value.fract() == 0.0 && (0.0..1e15).contains(&value)).then_some(value as usize)
}

/// A number whose decimal mark is `mark`, and whose thousands may be grouped with anything else.
pub fn with_mark(text: &str, mark: Decimal) -> Option<f64> {
    if let (Decimal::Point, Ok(value)) = (mark, text.parse()) {
        return Some(value);
    }
    let (decimal, other) = if mark == Decimal::Point { ('.', ',') } else { (',', '.') };
    let grouping = [other, ' ', '\'', '’'];
    if !text.contains(grouping) {
        return plain(text);
    }
    let (integer, fraction) = text.split_once(decimal).unwrap_or((text, "0"));
    let mut groups = integer.trim_start_matches(['-', '+']).split(grouping);
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let leads = groups.next().is_some_and(|g| is_digits(g) && (1..=3).contains(&g.len()) && !g.starts_with('0'));
    let grouped = leads && groups.all(|group| is_digits(group) && group.len() == 3);
    format!("{}.{fraction}", integer.replace(grouping, "")).parse().ok().filter(|_| grouped)
}

/// Whether `text` is a number with one mark or the other.
pub fn is_number(text: &str) -> bool {
    [Decimal::Point, Decimal::Comma].into_iter().any(|mark| with_mark(text, mark).is_some_and(|value| !value.is_nan()))
}

/// What a table's cells show of its decimal mark. Only numbers like 1,234 and 1.234 depend on it.
#[derive(Clone, Copy, Default)]
pub struct Marks {
    point: bool,
    comma: bool,
    /// Some cell holds both marks, so thousands are grouped.
    grouped: bool,
    stated: Option<Decimal>,
}

impl Marks {
    pub fn new(stated: Option<Decimal>) -> Self {
        Self { stated, ..Self::default() }
    }

    pub fn observe(&mut self, text: &str) {
        if !text.contains(',') && (self.point || !text.contains('.')) {
            return;
        }
        let (point, comma) = (with_mark(text, Decimal::Point).is_some(), with_mark(text, Decimal::Comma).is_some());
        self.point |= point && !comma;
        self.comma |= comma && !point;
        self.grouped |= point != comma && text.contains(',') && text.contains('.');
    }

    /// The value of a cell, or why it has none.
    pub fn parse(self, text: &str) -> Result<f64, &'static str> {
        const NOT_A_NUMBER: &str = "is not a number; correct it, or leave the cell empty";
        const AMBIGUOUS: &str = "could hold decimals or thousands; --set input.decimal=point or input.decimal=comma";
        if let Some(mark) = self.stated {
            return with_mark(text, mark).ok_or(NOT_A_NUMBER);
        }
        if let (false, Ok(value)) = (self.comma, text.parse()) {
            return Ok(value);
        }
        match (with_mark(text, Decimal::Point), with_mark(text, Decimal::Comma)) {
            (None, None) => Err(NOT_A_NUMBER),
            (Some(value), None) | (None, Some(value)) => Ok(value),
            (Some(value), Some(_)) if !text.contains(['.', ',']) => Ok(value),
            (Some(value), _) if self.point && !self.comma && self.grouped => Ok(value),
            (_, Some(value)) if self.comma && !self.point && (self.grouped || text.contains(',')) => Ok(value),
            _ => Err(AMBIGUOUS),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(cells: &[&str]) -> Result<Vec<f64>, &'static str> {
        let mut marks = Marks::new(None);
        cells.iter().for_each(|cell| marks.observe(cell));
        cells.iter().map(|cell| marks.parse(cell)).collect()
    }

    #[test]
    fn the_other_cells_settle_a_doubtful_one_or_it_is_refused() {
        assert_eq!(read(&["1.234", "1.5D2", "1 234.5"]), Ok(vec![1.234, 150.0, 1234.5]));
        assert_eq!(read(&["1,234", "0,5"]), Ok(vec![1.234, 0.5]));
        assert_eq!(read(&["1,234", "2,000.5"]), Ok(vec![1234.0, 2000.5]));
        assert_eq!(read(&["1.234", "2.000,5"]), Ok(vec![1234.0, 2000.5]));
        for doubtful in [["1,234", "7"], ["1,234", "0.5"], ["1.234", "0,5"]] {
            assert!(read(&doubtful).unwrap_err().contains("input.decimal"));
        }
        assert!(read(&["12 34"]).is_err() && read(&["1,2,3"]).is_err() && read(&["5 ms"]).is_err());
    }
}
