//! The one place where files are opened, and where text is decoded and cut into lines.

use std::fmt::Display;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use steinray_common::{Error, Result};

use super::{number, workbook};

/// The largest data file and job file that are read as text, in bytes.
const MOST_TEXT: u64 = 1_000_000_000;
const MOST_JOB_TEXT: u64 = 1_000_000;

/// The longest line that is read, in bytes.
const LONGEST_LINE: usize = 4_000_000;

/// How many lines at the head of a file decide its format.
pub const HEAD: usize = 300;

/// Reads a whole file, or refuses it unread if it is over `limit` bytes.
pub fn bytes(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let file = std::fs::File::open(path).map_err(Error::io(path))?;
    let metadata = file.metadata().map_err(Error::io(path))?;
    if metadata.is_dir() {
        return Err(Error::input(format!("{}: this is a folder; name a file in it", path.display())));
    }
    let mut bytes = Vec::new();
    if metadata.len() <= limit {
        file.take(limit + 1).read_to_end(&mut bytes).map_err(Error::io(path))?;
    }
    if metadata.len().max(bytes.len() as u64) > limit {
        let (name, limit) = (path.display(), limit / 1_000_000);
        return Err(Error::TooLarge(format!("{name}: the file is over the limit of {limit} MB; split or thin it")));
    }
    Ok(bytes)
}

/// Reads the file that a setting names, if it names one.
pub fn load<T>(key: &str, path: Option<&str>, read: impl FnOnce(&Path) -> Result<T>) -> Result<Option<T>> {
    path.map(|path| read(Path::new(path)).map_err(|error| Error::setting(key, error.to_string()))).transpose()
}

pub fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

pub struct Text {
    /// What messages call the file.
    pub name: String,
    /// With lines ending in `\n` alone.
    pub content: String,
}

/// A line of a format whose fields are separated by blanks.
pub struct Record<'a> {
    pub line: usize,
    /// The fields before any `#`.
    pub fields: Vec<&'a str>,
    /// The whole line.
    pub text: &'a str,
}

impl Text {
    /// A text file, a workbook of one sheet, or one sheet named as in `book.xlsx#Line 2`.
    pub fn open(path: &Path) -> Result<Self> {
        Self::only(Self::open_sheets(path)?, path.display())
    }

    /// As `open`, but with every sheet of a workbook that holds anything.
    pub fn open_sheets(path: &Path) -> Result<Vec<Self>> {
        let name = path.display().to_string();
        let Some((file, sheet)) = name.rsplit_once('#').filter(|(file, _)| !path.exists() && Path::new(file).is_file())
        else {
            return Self::sheets(name, &bytes(path, MOST_TEXT)?, None);
        };
        Self::sheets(file.into(), &bytes(Path::new(file), MOST_TEXT)?, Some(sheet))
    }

    /// The sheets of a workbook, or the `chosen` one; or the whole of a text file.
    pub fn sheets(name: String, bytes: &[u8], chosen: Option<&str>) -> Result<Vec<Self>> {
        let refuse = |problem: String| Error::input(format!("{name}: {problem}"));
        let sheets = match (workbook::is_in(bytes), chosen) {
            (false, None) => return Ok(vec![Self::decode(name, bytes)?]),
            (false, Some(sheet)) => {
                return Err(refuse(format!("this is not a workbook, so it has no sheet `{sheet}`")));
            }
            (true, _) => workbook::sheets(bytes).map_err(refuse)?,
        };
        let names: Vec<&str> = sheets.iter().map(|sheet| &*sheet.name).collect();
        let wanted =
            sheets.iter().filter(|sheet| chosen.is_none_or(|name| name.trim().eq_ignore_ascii_case(sheet.name.trim())));
        let named =
            |sheet: &workbook::Sheet| if names.len() == 1 { name.clone() } else { format!("{name}#{}", sheet.name) };
        let texts =
            wanted.map(|sheet| Self::decode(named(sheet), sheet.content.as_bytes())).collect::<Result<Vec<_>>>()?;
        match (&texts[..], &names[..]) {
            (_, []) => Err(refuse("every sheet is empty".into())),
            ([], _) => Err(refuse(format!("no sheet of that name holds anything; these do: {}", names.join(", ")))),
            _ => Ok(texts),
        }
    }

    /// The one text among the `sheets` of the file `name`.
    pub fn only(mut sheets: Vec<Self>, name: impl Display) -> Result<Self> {
        let names: Vec<String> = sheets.iter().map(Self::file_name).collect();
        let several = || Error::input(format!("{name}: there are several sheets; name one of: {}", names.join(", ")));
        sheets.pop().filter(|_| sheets.is_empty()).ok_or_else(several)
    }

    pub fn file_name(&self) -> String {
        file_name(Path::new(&self.name))
    }

    /// Leaves every character as it is, for a file that holds paths.
    pub fn open_verbatim(path: &Path) -> Result<Self> {
        Self::verbatim(path.display().to_string(), &bytes(path, MOST_JOB_TEXT)?)
    }

    pub fn decode(name: String, bytes: &[u8]) -> Result<Self> {
        let Self { name, content } = Self::verbatim(name, bytes)?;
        Ok(Self {
            name,
            content: if content.is_ascii() { content } else { content.chars().filter_map(plain).collect() },
        })
    }

    fn verbatim(name: String, bytes: &[u8]) -> Result<Self> {
        let refuse = |problem: &str| Err(Error::input(format!("{name}: {problem}")));
        match bytes {
            _ if workbook::is_in(bytes) => return refuse("this is a spreadsheet or a zip archive, not text"),
            [0x1f, 0x8b, ..] => return refuse("the file is compressed; unpack it with gunzip"),
            [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => return refuse("UTF-32 is not read; save it as UTF-8"),
            _ => {}
        }
        let decoded = encoding_of(bytes).decode(bytes).0;
        let content = decoded.trim_end_matches(['\0', '\x1a']).replace("\r\r\n", "\n").replace("\r\n", "\n");
        let content = content.replace('\r', "\n");
        if content.contains('\0') {
            return refuse("this is a binary file, not text; export it as text");
        }
        if content.trim().is_empty() {
            return refuse("the file is empty");
        }
        if content.split('\n').any(|line| line.len() > LONGEST_LINE) {
            return refuse("a line is over the limit of 4 MB; put each row on a line of its own");
        }
        Ok(Self { name, content })
    }

    pub fn error(&self, problem: impl Display) -> Error {
        Error::input(format!("{}: {problem}", self.name))
    }

    pub fn error_at(&self, line: usize, problem: impl Display) -> Error {
        Error::input(format!("{}: line {line}: {problem}", self.name))
    }

    /// The lines that are not blank. A spreadsheet may have put semicolons or commas between their fields.
    pub fn records(&self) -> impl Iterator<Item = Record<'_>> + Clone {
        let has_decimal_comma = |line: &str| {
            let fields = split(line, false);
            let is_number = |field: &&str| !field.ends_with(',') && number::plain(field).is_some();
            fields.len() > 1 && fields.iter().any(|field| field.contains(',')) && fields.iter().all(is_number)
        };
        // Plain CSV has no other separator, and is spared the look at every line.
        let is_mixed =
            |text: &&str| text.contains(',') && [' ', '\t', ';', '"'].iter().any(|&other| text.contains(other));
        let has_decimal_commas =
            is_mixed(&&*self.content) && self.content.lines().filter(is_mixed).any(has_decimal_comma);
        let commas_separate = !has_decimal_commas;
        let lines = self.content.lines().zip(1..).filter(|(text, _)| !text.chars().all(|c| is_separator(c, true)));
        lines.map(move |(text, line)| Record { line, fields: split(text, commas_separate), text })
    }

    /// The fields of a record as numbers, if there are as many as `layout` names.
    pub fn numbers<const N: usize>(&self, record: &Record, layout: [&str; N]) -> Result<[f64; N]> {
        let numbers = record.numbers().and_then(|numbers| numbers.try_into().ok());
        numbers.ok_or_else(|| self.unexpected(record, &format!("`{}`", layout.join(" "))))
    }

    pub fn unexpected(&self, record: &Record, expected: &str) -> Error {
        self.error_at(record.line, format!("expected {expected}, found `{}`; correct the line", excerpt(record.text)))
    }

    /// The error for a block that has another number of rows than its count says.
    pub fn miscount(&self, line: usize, declared: usize, found: usize, what: &str) -> Error {
        let found = if found > declared { "more".into() } else { format!("only {found}") };
        self.error_at(line, format!("declares {declared} {what}, but {found} follow; correct the count or the rows"))
    }
}

impl Record<'_> {
    pub fn number(&self, index: usize) -> Option<f64> {
        number::plain(self.fields.get(index)?)
    }

    pub fn numbers(&self) -> Option<Vec<f64>> {
        self.fields.iter().map(|field| number::plain(field)).collect()
    }

    /// Whether it opens with two numbers, as data do and titles do not.
    pub fn is_row(&self) -> bool {
        self.number(0).is_some_and(f64::is_finite) && self.number(1).is_some()
    }

    /// The whole number that stands alone on the line, or before a remark.
    pub fn count(&self) -> Option<usize> {
        self.number(0).filter(|_| !self.number(1).is_some_and(f64::is_finite)).and_then(number::whole)
    }
}

/// As much of a line or a cell as a message should quote.
pub fn excerpt(text: &str) -> String {
    text.trim().chars().map(|c| if c.is_control() { ' ' } else { c }).take(60).collect()
}

fn is_separator(c: char, comma: bool) -> bool {
    c.is_whitespace() || c == ';' || c == '"' || (comma && c == ',')
}

fn split(line: &str, commas_separate: bool) -> Vec<&str> {
    let data = line.split('#').next().unwrap_or_default();
    data.split(|c| is_separator(c, commas_separate)).filter(|field| !field.is_empty()).collect()
}

/// For a file with no byte-order mark; one that has a mark is decoded by it whatever this says.
fn encoding_of(bytes: &[u8]) -> &'static Encoding {
    let head = &bytes[..bytes.len().min(2000)];
    let mostly_zero = |first| head.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count() * 3 > head.len();
    match (mostly_zero(0), mostly_zero(1)) {
        (true, false) => UTF_16BE,
        (false, true) => UTF_16LE,
        _ if std::str::from_utf8(bytes).is_ok() => encoding_rs::UTF_8,
        // Code pages agree on digits and punctuation, so a wrong guess can only garble a title.
        _ => WINDOWS_1252,
    }
}

/// The plain form of what word processors and other systems put in text.
fn plain(c: char) -> Option<char> {
    match c {
        '\u{85}' | '\u{2028}' | '\u{2029}' => Some('\n'),
        '\u{feff}' | '\u{200b}'..='\u{200f}' | '\u{2060}' => None,
        '\u{a0}' | '\u{2007}' | '\u{2009}' | '\u{202f}' | '\u{3000}' => Some(' '),
        '\u{2212}' => Some('-'),
        '\u{ff01}'..='\u{ff5e}' => char::from_u32(u32::from(c) - 0xfee0),
        _ => Some(c),
    }
}
