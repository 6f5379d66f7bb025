//! Settings that take more than one form.

use serde::{Deserialize, Serialize};

/// A number, `"auto"` or `"none"`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "a number, \"auto\" or \"none\"")]
pub enum Choice {
    Value(f64),
    Word(Keyword),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Keyword {
    Auto,
    None,
}

impl Choice {
    pub const NONE: Self = Self::Word(Keyword::None);

    pub fn value(self) -> Option<f64> {
        match self {
            Self::Value(value) => Some(value),
            Self::Word(_) => None,
        }
    }
}

/// One length for every axis, or one for each of x, [y,] z.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "a number, or a list with one number for each of x, [y,] z")]
pub enum PerAxis {
    All(f64),
    Each(Vec<f64>),
}

impl PerAxis {
    /// The values for x, y and z. Two values are horizontal and vertical.
    pub fn xyz(&self) -> Option<[f64; 3]> {
        match self {
            Self::All(all) => Some([*all; 3]),
            Self::Each(each) => match each[..] {
                [all] => Some([all; 3]),
                [x, z] => Some([x, x, z]),
                [x, y, z] => Some([x, y, z]),
                _ => None,
            },
        }
    }
}

/// A list, or its only item.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "a list such as [1, 2] or [\"a\", \"b\"], or one item")]
pub enum List<T> {
    Many(Vec<T>),
    One(T),
}

impl<T> List<T> {
    pub fn items(&self) -> &[T] {
        match self {
            Self::Many(items) => items,
            Self::One(item) => std::slice::from_ref(item),
        }
    }
}

/// `prior.interfaces`: how many the ground has, or the numbers to mix. 0 is smooth ground.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "\"auto\", a number from 0 to 3, or a list of such numbers")]
pub enum Interfaces {
    Counts(List<usize>),
    Word(Auto),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Auto {
    Auto,
}

impl Interfaces {
    pub const AUTO: Self = Self::Word(Auto::Auto);

    pub const SMOOTH: Self = Self::Counts(List::One(0));

    /// First arrivals seldom tell more than three apart.
    pub const MOST: usize = 3;

    /// The numbers of interfaces to try, in rising order.
    pub fn counts(&self) -> Vec<usize> {
        let allowed = |count: &usize| match self {
            Self::Counts(counts) => counts.items().contains(count),
            Self::Word(_) => true,
        };
        (0..=Self::MOST).filter(allowed).collect()
    }
}
