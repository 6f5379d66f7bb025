//! Unknowns that share a prior.

/// A run of unknowns with one name and one prior. Each stands for the value `mean + scale * x`.
#[derive(Clone, Debug)]
pub struct Group {
    pub name: String,
    pub len: usize,
    pub mean: f64,
    pub scale: f64,
    /// The standard deviation of x, whose prior is normal about 0. Infinite if the master holds a prior on the nodes.
    pub std: f64,
    /// The least and the greatest x.
    pub bounds: [f64; 2],
    /// The x that a fit starts from.
    pub start: f64,
    /// Above 0, x is replaced by sinh(tail x) / tail, which gives the values heavier tails than a normal's.
    pub tail: f64,
    /// The picks can hardly see it, so each particle keeps the value that it draws. A fit would trade it for smaller
    /// values of other unknowns, although the posterior has no more mass there.
    pub is_assumed: bool,
    /// The share of its prior's spread at which a particle redraws it.
    pub redrawn: f64,
    /// If the picks choose `scale`.
    pub tuning: Option<Tuning>,
}

#[derive(Clone, Debug)]
pub struct Tuning {
    /// The groups of one field are its levels, and are tuned together.
    pub field: String,
    /// The scale that is expected before the picks are seen, and the least that is allowed.
    pub typical: f64,
    pub least: f64,
    /// It is the variability of a unit, rather than the relief of an interface.
    pub is_of_unit: bool,
}

impl Group {
    /// Values that are independent and normal. x is in standard deviations, within bounds that only stop overflow.
    pub fn normal(name: impl Into<String>, len: usize, mean: f64, std: f64) -> Self {
        Self {
            name: name.into(),
            len,
            mean,
            scale: std,
            std: 1.0,
            bounds: [-15.0, 15.0],
            start: 0.0,
            tail: 0.0,
            is_assumed: false,
            redrawn: 1.0,
            tuning: None,
        }
    }

    pub fn starting_at(self, value: f64) -> Self {
        Self { start: self.unknown(value), ..self }
    }

    pub(super) fn value(&self, x: f64) -> f64 {
        self.mean + self.scale * if self.tail > 0.0 { (self.tail * x).sinh() / self.tail } else { x }
    }

    /// The derivative of `value`.
    pub(super) fn slope(&self, x: f64) -> f64 {
        self.scale * if self.tail > 0.0 { (self.tail * x).cosh() } else { 1.0 }
    }

    /// The inverse of `value`.
    pub(super) fn unknown(&self, value: f64) -> f64 {
        let x = (value - self.mean) / self.scale;
        if self.tail > 0.0 { (self.tail * x).asinh() / self.tail } else { x }.clamp(self.bounds[0], self.bounds[1])
    }
}
