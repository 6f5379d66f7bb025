//! Changes to one field of a MessagePack body. The rest is copied unparsed, as it may hold gigabytes of particles.

use std::borrow::Cow;
use std::ops::Range;

use rmpv::Value;
use serde::de::IgnoredAny;

/// Lets `change` rewrite the value that the names of `path` lead to. A body without that field stays as it is.
pub fn edit(body: &mut Cow<'_, [u8]>, path: &[&str], change: impl FnOnce(&mut Value)) {
    let Some(span) = find(body, path) else { return };
    let Ok(mut value) = rmpv::decode::read_value(&mut &body[span.clone()]) else { return };
    change(&mut value);
    *body = Cow::Owned([&body[..span.start], &encode(&value), &body[span.end..]].concat());
}

pub fn encode(value: &Value) -> Vec<u8> {
    let mut bytes = Vec::new();
    rmpv::encode::write_value(&mut bytes, value).expect("a Vec takes any bytes");
    bytes
}

/// The value that the names of `path` lead to, through maps.
pub fn field<'a>(value: &'a mut Value, path: &[&str]) -> Option<&'a mut Value> {
    path.iter().try_fold(value, |value, name| {
        let Value::Map(entries) = value else { return None };
        entries.iter_mut().find(|(key, _)| key.as_str() == Some(name)).map(|(_, value)| value)
    })
}

/// Keeps the entries of a map whose names pass `keep`, and returns whether any went.
pub fn retain(map: &mut Value, keep: impl Fn(&str) -> bool) -> bool {
    let Value::Map(entries) = map else { return false };
    let before = entries.len();
    entries.retain(|(key, _)| key.as_str().is_some_and(&keep));
    entries.len() < before
}

fn find(body: &[u8], path: &[&str]) -> Option<Range<usize>> {
    let skip = |rest: &mut &[u8]| rmp_serde::from_read::<_, IgnoredAny>(rest).ok();
    let mut rest = body;
    for name in path {
        let mut entries = rmp::decode::read_map_len(&mut rest).ok()?;
        loop {
            entries = entries.checked_sub(1)?;
            if rmp_serde::from_read::<_, String>(&mut rest).ok()? == *name {
                break;
            }
            skip(&mut rest)?;
        }
    }
    let start = body.len() - rest.len();
    skip(&mut rest)?;
    Some(start..body.len() - rest.len())
}
