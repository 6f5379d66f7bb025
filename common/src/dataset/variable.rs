//! One array with named dimensions, as NetCDF, xarray and `FetchArrays` all understand it.

/// A name and a length.
pub type Dimension = (&'static str, usize);

pub struct Variable<'a> {
    pub name: String,
    /// Slowest first.
    pub dimensions: Vec<Dimension>,
    /// In the CF conventions: `long_name`, `units` and any others.
    pub attributes: Vec<(&'static str, &'static str)>,
    /// It places the values of other variables along its one dimension.
    pub is_coordinate: bool,
    pub values: Values<'a>,
}

/// In C order.
pub enum Values<'a> {
    Single(Vec<f32>),
    Double(Vec<f64>),
    Count(Vec<u32>),
    Flag(Vec<bool>),
    /// Makes one particle's values when they are written, as a copy of them all may not fit in memory.
    PerParticle(Box<dyn Fn(usize) -> Vec<f32> + 'a>),
}

impl<'a> Variable<'a> {
    pub(super) fn new(
        name: impl Into<String>,
        [meaning, units]: [&'static str; 2],
        dimensions: Vec<Dimension>,
        values: Values<'a>,
    ) -> Self {
        let attributes = vec![("long_name", meaning), ("units", units)];
        Self { name: name.into(), dimensions, attributes, is_coordinate: false, values }
    }

    /// With one dimension, as long as `values`. It is that dimension's coordinate if it has its name.
    pub(super) fn list(
        dimension: &'static str,
        name: impl Into<String>,
        about: [&'static str; 2],
        values: Values<'a>,
    ) -> Self {
        let length = match &values {
            Values::Single(values) => values.len(),
            Values::Double(values) => values.len(),
            Values::Count(values) => values.len(),
            Values::Flag(values) => values.len(),
            Values::PerParticle(_) => unreachable!("values for each particle have further dimensions"),
        };
        let variable = Self::new(name, about, vec![(dimension, length)], values);
        Self { is_coordinate: variable.name == dimension, ..variable }
    }

    pub(super) fn coordinate(self) -> Self {
        Self { is_coordinate: true, ..self }
    }
}
