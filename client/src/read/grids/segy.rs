//! SEG-Y velocity models: a trace for each column, and a sample for each depth.
//!
//! The standard has no agreed unit for a depth interval, so only the shape is taken from the file.

use steinray_common::grid::{X, Y, Z};
use steinray_common::job::Field;

use super::{Parsed, count, reordered, unlocated};

const TEXT_HEADER: usize = 3200;
const FILE_HEADERS: usize = 3600;
const TRACE_HEADER: usize = 240;

/// Offsets in the file, and in a trace header.
const SAMPLES: usize = 3220;
const FORMAT: usize = 3224;
const EXTENDED_HEADERS: usize = 3504;
const INLINE: usize = 188;
const CROSSLINE: usize = 192;

/// An unsigned integer of up to 8 bytes.
fn integer(bytes: &[u8], big_endian: bool) -> u64 {
    let shift = |value: u64, &byte: &u8| value << 8 | u64::from(byte);
    if big_endian { bytes.iter().fold(0, shift) } else { bytes.iter().rev().fold(0, shift) }
}

/// Whether the file is big-endian, if its binary header names a sample format.
fn byte_order(bytes: &[u8]) -> Option<bool> {
    let format = bytes.get(FORMAT..FORMAT + 2).filter(|_| bytes.len() > FILE_HEADERS)?;
    [true, false].into_iter().find(|&big| (1..=16).contains(&integer(format, big)))
}

pub fn is_in(bytes: &[u8]) -> bool {
    // A line of UTF-16 text can end just where the format code is.
    byte_order(bytes).is_some() && bytes[FORMAT + 2..FILE_HEADERS].windows(4).any(|run| run == [0; 4])
}

/// Sign, 7 bits of a power of 16, and 24 of fraction.
fn from_ibm(word: u64) -> f32 {
    let magnitude = (word & 0xff_ffff) as f64 * 16_f64.powi((word >> 24 & 0x7f) as i32 - 70);
    (if word >> 31 == 1 { -magnitude } else { magnitude }) as f32
}

/// A count of -1 means that extended headers go on until one holds the stanza `((SEG: EndText))`, in ASCII or EBCDIC.
fn count_extended_headers(bytes: &[u8]) -> Parsed<usize> {
    // Bit 6 tells the case of a letter in EBCDIC.
    const EBCDIC: [u8; 7] = [0xc5, 0xd5, 0xc4, 0xe3, 0xc5, 0xe7, 0xe3];
    let is_end = |word: &[u8]| word.eq_ignore_ascii_case(b"EndText") || word.iter().map(|byte| byte | 0x40).eq(EBCDIC);
    let mut headers = bytes[FILE_HEADERS..].chunks_exact(TEXT_HEADER);
    let last = headers.position(|header| header.windows(EBCDIC.len()).any(is_end));
    let problem =
        "the count of extended headers is -1, but none holds ((SEG: EndText)); write their count in bytes 3505-3506";
    Ok(last.ok_or(problem)? + 1)
}

pub fn read(bytes: &[u8]) -> Parsed<Field> {
    let big = byte_order(bytes).ok_or("not a SEG-Y file")?;
    let short = |at: usize| integer(&bytes[at..at + 2], big) as usize;
    let (size, convert): (usize, fn(u64) -> f32) = match short(FORMAT) {
        1 => (4, from_ibm),
        2 => (4, |word| word as i32 as f32),
        3 => (2, |word| f32::from(word as i16)),
        5 => (4, |word| f32::from_bits(word as u32)),
        6 => (8, |word| f64::from_bits(word) as f32),
        8 => (1, |word| f32::from(word as i8)),
        code => return Err(format!("SEG-Y sample format {code} is not read; write IEEE or IBM floats")),
    };
    let (samples, length) = (short(SAMPLES), TRACE_HEADER + short(SAMPLES) * size);
    // Before revision 1 the count of extended headers was unassigned, and may hold anything.
    let declared =
        if short(EXTENDED_HEADERS) as i16 == -1 { count_extended_headers(bytes)? } else { short(EXTENDED_HEADERS) };
    let bodies = [declared, 0].map(|extended| bytes.get(FILE_HEADERS + extended * TEXT_HEADER..));
    let body = bodies.into_iter().flatten().find(|body| !body.is_empty() && body.len() % length == 0);
    let body =
        body.ok_or_else(|| format!("the file does not hold whole traces of {samples} samples; it may be cut short"))?;
    let traces = body.chunks_exact(length);
    let numbers = |at: usize| traces.clone().map(|trace| integer(&trace[at..at + 4], big)).collect::<Vec<_>>();
    let (inlines, crosslines) = (numbers(INLINE), numbers(CROSSLINE));

    // Inlines run along x, one for each y.
    let run = |numbers: &[u64]| numbers.iter().take_while(|&&number| number == numbers[0]).count();
    let (along, across) = (run(&inlines), run(&crosslines));
    let is_line = along.max(across) == traces.len() || along.max(across) == 1;
    let (run, fast) = if along > 1 { (along, &crosslines) } else { (across, &inlines) };
    if !is_line && !fast.chunks(run).all(|line| line == &fast[..run]) {
        return Err(
            "the inlines and crosslines (bytes 189 and 193) do not make a full rectangle; pad and sort them".into()
        );
    }
    let (nodes, stored) = match traces.len() {
        total if is_line => ([total, 1, samples], [Y, X, Z]),
        total if along > 1 => ([run, total / run, samples], [Y, X, Z]),
        total => ([total / run, run, samples], [X, Y, Z]),
    };
    count(nodes)?;
    let words = traces.flat_map(|trace| trace[TRACE_HEADER..].chunks_exact(size));
    let values: Vec<f32> = words.map(|word| convert(integer(word, big))).collect();
    Ok(unlocated(nodes, reordered(nodes, stored, &values)?))
}
