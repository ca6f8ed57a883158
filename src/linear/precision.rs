//! How factors are stored.

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Precision {
    /// It halves the traffic. Entries are relative to the diagonal, so it holds them in any units.
    #[default]
    Single,
    /// For matrices in which large entries cancel, as those of a fast reaction and its reverse do.
    Double,
}

/// A number as the factors store it.
pub trait Entry: Copy + Default + Into<f64> + Send + Sync + 'static {
    fn rounded(value: f64) -> Self;
}

impl Entry for f32 {
    #[inline(always)]
    fn rounded(value: f64) -> Self {
        value as Self
    }
}

impl Entry for f64 {
    #[inline(always)]
    fn rounded(value: f64) -> Self {
        value
    }
}
