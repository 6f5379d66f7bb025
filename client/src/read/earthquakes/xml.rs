//! XML, one record at a time, so that a long catalogue is never held as a tree.

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, escape};
use steinray_common::Result;

use crate::read::text::Text;

/// No record that is read nests deeper, and dropping a far deeper tree would overflow the stack.
const DEEPEST: usize = 64;

/// Its names are without their namespaces.
#[derive(Default)]
pub struct Element {
    name: String,
    attributes: Vec<(String, String)>,
    text: String,
    children: Vec<Element>,
    pub line: usize,
}

pub fn is_in(text: &Text) -> bool {
    let start = text.content.trim_start();
    ["<?xml", "<q:", "<quakeml", "<FDSN", "<!--"].iter().any(|opening| start.starts_with(opening))
}

/// Calls `each` with every element named `record`, and the elements that it lies in, which have no children.
pub fn records(text: &Text, record: &str, mut each: impl FnMut(&Element, &[Element]) -> Result<()>) -> Result<()> {
    let mut reader = Reader::from_str(&text.content);
    reader.config_mut().expand_empty_elements = true;
    let (mut open, mut line, mut counted) = (Vec::<Element>::new(), 1, 0);
    loop {
        let event = reader.read_event();
        let reached = (reader.buffer_position() as usize).clamp(counted, text.content.len());
        line += text.content.as_bytes()[counted..reached].iter().filter(|&&byte| byte == b'\n').count();
        counted = reached;
        let refuse = |cause: &str| Err(text.error_at(line, format!("the XML is broken ({cause}); export it again")));
        match (event, open.last_mut()) {
            (Ok(Event::Start(start)), _) => {
                if open.len() == DEEPEST {
                    return refuse("its elements nest too deeply");
                }
                open.push(Element::new(&start, line));
            }
            (Ok(Event::Text(words)), Some(element)) => element.text += &words,
            (Ok(Event::CData(words)), Some(element)) => element.text += &words,
            (Ok(Event::GeneralRef(name)), Some(element)) => element.text += &unescaped(&format!("&{};", &*name)),
            (Ok(Event::End(_)), _) => {
                let Some(element) = open.pop() else { return refuse("an element is closed twice") };
                if open.iter().any(|outer| outer.name == record) {
                    open.last_mut().expect("there is an outer one").children.push(element);
                } else if element.name == record {
                    each(&element, &open)?;
                }
            }
            (Ok(Event::Eof), None) => return Ok(()),
            (Ok(Event::Eof), Some(_)) => return refuse("the file is cut short"),
            (Err(cause), _) => return refuse(&cause.to_string()),
            _ => {}
        }
    }
}

fn unescaped(text: &str) -> String {
    escape::unescape(text).map_or_else(|_| text.into(), String::from)
}

impl Element {
    fn new(start: &BytesStart, line: usize) -> Self {
        let attributes = start.attributes().flatten();
        let attributes = attributes.map(|each| (each.key.local_name().as_ref().into(), unescaped(&each.value)));
        Self { name: start.local_name().as_ref().into(), attributes: attributes.collect(), line, ..Self::default() }
    }

    /// Empty if it has none.
    pub fn attribute(&self, name: &str) -> &str {
        self.attributes.iter().find(|(key, _)| key == name).map_or("", |(_, value)| value.trim())
    }

    pub fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Self> + Clone {
        self.children.iter().filter(move |child| child.name == name)
    }

    /// The text at a path such as `time/value`. Empty if there is none.
    pub fn text(&self, path: &str) -> &str {
        let found = path.split('/').try_fold(self, |element, name| element.children.iter().find(|it| it.name == name));
        found.map_or("", |element| element.text.trim())
    }

    pub fn number(&self, path: &str) -> Option<f64> {
        self.text(path).parse().ok().filter(|value: &f64| value.is_finite())
    }
}
