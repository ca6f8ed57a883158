//! Ranges of numbers, and the ticks that label them.

/// An interval, which is empty by default.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Span {
    pub min: f64,
    pub max: f64,
}

impl Default for Span {
    fn default() -> Self {
        Self::new(f64::INFINITY, f64::NEG_INFINITY)
    }
}

impl FromIterator<f64> for Span {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut span = Self::default();
        values.into_iter().for_each(|value| span.include(value));
        span
    }
}

impl Span {
    pub fn new(min: f64, max: f64) -> Self {
        Self { min, max }
    }

    /// Widens it to hold a value, if that is finite.
    pub fn include(&mut self, value: f64) {
        if value.is_finite() {
            *self = self.union(Self::new(value, value));
        }
    }

    pub fn union(self, other: Self) -> Self {
        Self::new(self.min.min(other.min), self.max.max(other.max))
    }

    pub fn grown(self, by: f64) -> Self {
        Self::new(self.min - by, self.max + by)
    }

    pub fn is_empty(self) -> bool {
        self.min > self.max
    }

    pub fn length(self) -> f64 {
        self.max - self.min
    }

    /// The value a share of the way along.
    pub fn at(self, share: f64) -> f64 {
        self.min + share * self.length()
    }

    fn magnitude(self) -> f64 {
        self.min.abs().max(self.max.abs())
    }

    /// Gives a length to a span that is empty, or constant but for rounding.
    fn opened(self) -> Self {
        if self.is_empty() {
            Self::new(0.0, 1.0)
        } else if self.magnitude() < 1e-290 {
            self.grown(1.0)
        } else if self.length() < 1e-12 * self.magnitude() {
            self.grown(0.05 * self.magnitude())
        } else {
            Self::new(self.min.max(-1e300), self.max.min(1e300))
        }
    }
}

/// An axis or a colour bar.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    /// Of the decimal logarithms, if the scale is logarithmic.
    span: Span,
    log: bool,
}

/// The labelled values of a scale.
#[derive(Debug, Default)]
pub struct Ticks {
    pub labels: Vec<(f64, String)>,
    /// What turns a label into its value, such as `×10⁻⁵`. Empty if the labels are the values.
    pub note: String,
}

impl Scale {
    pub fn linear(span: Span) -> Self {
        Self { span: span.opened(), log: false }
    }

    /// `span` holds only positive values.
    pub fn log(span: Span) -> Self {
        let exponents: Span = [span.min.log10(), span.max.log10()].into_iter().collect();
        let constant = !exponents.is_empty() && exponents.length() < 1e-12;
        Self { span: exponents.grown(if constant { 0.5 } else { 0.0 }).opened(), log: true }
    }

    /// Leaves a share of its length free at each end.
    pub fn padded(self, share: f64) -> Self {
        Self { span: self.span.grown(share * self.span.length()), ..self }
    }

    /// From 0 to 1 along the scale. Not finite for a value that has no place on it.
    pub fn share(&self, value: f64) -> f64 {
        (if self.log { value.log10() } else { value } - self.span.min) / self.span.length()
    }

    /// Round values, about `most` of them or fewer.
    pub fn ticks(&self, most: f64) -> Ticks {
        if self.log { log_ticks(self.span, most) } else { linear_ticks(self.span, most) }
    }
}

fn linear_ticks(span: Span, most: f64) -> Ticks {
    let least_step = span.length() / most.max(2.0);
    let steps = (decade(least_step)..).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * ten_to(power)));
    let step = steps.take(6).find(|&step| step >= least_step * (1.0 - 1e-9)).unwrap_or(least_step);
    let counts = (span.min / step - 1e-6).ceil() as i64..=(span.max / step + 1e-6).floor() as i64;

    // Labels that would differ only in their late digits are measured from a common offset.
    let offset = if step < 1e-4 * span.magnitude() {
        let unit = ten_to(decade(span.length()) + 1);
        (span.at(0.5) / unit).round() * unit
    } else {
        0.0
    };
    let size = decade(Span::new(span.min - offset, span.max - offset).magnitude());
    let power = if (-2..4).contains(&size) { 0 } else { size };
    let decimals = (power - decade(step)).max(0) as usize;
    let label = |count: i64| {
        let shown = (count - (offset / step).round() as i64) as f64 * step / ten_to(power);
        (count as f64 * step, minus(format!("{shown:.decimals$}")))
    };

    let mut note = Vec::new();
    if power != 0 {
        note.push(format!("×{}", power_of_ten(power)));
    }
    if offset != 0.0 {
        note.push(format!("{} {}", if offset < 0.0 { '−' } else { '+' }, number(offset.abs(), 14)));
    }
    Ticks { labels: counts.map(label).collect(), note: note.join(" ") }
}

fn log_ticks(exponents: Span, most: f64) -> Ticks {
    let digits: &[f64] = if exponents.length() < 2.0 { &[1.0, 2.0, 5.0] } else { &[1.0] };
    let stride = (exponents.length() / most).ceil().max(1.0) as i32;
    let powers =
        (exponents.min.floor() as i32..=exponents.max.ceil() as i32).filter(|power| power % stride == 0);
    let values = powers.flat_map(|power| digits.iter().map(move |digit| digit * ten_to(power)));
    let shown = values.filter(|value| (exponents.min..=exponents.max).contains(&value.log10()));
    let plain = exponents.min > -3.0 && exponents.max < 4.0;
    let labels: Vec<_> =
        shown.map(|value| (value, if plain { number(value, 1) } else { scientific(value, 1) })).collect();
    if labels.len() < 3 && exponents.length() < 1.0 {
        return linear_ticks(Span::new(10_f64.powf(exponents.min), 10_f64.powf(exponents.max)), most);
    }
    Ticks { labels, note: String::new() }
}

/// A number with at most so many significant digits, as it would be printed in a paper.
pub fn number(value: f64, digits: usize) -> String {
    if value != 0.0 && value.is_finite() && !(1e-3..1e5).contains(&value.abs()) {
        return scientific(value, digits);
    }
    minus(format!("{value:.*e}", digits - 1).parse().unwrap_or(value).to_string())
}

fn scientific(value: f64, digits: usize) -> String {
    let text = format!("{value:.*e}", digits - 1);
    let Some((Ok(factor), Ok(power))) = text.split_once('e').map(|(a, b)| (a.parse::<f64>(), b.parse()))
    else {
        return text;
    };
    if factor == 1.0 { power_of_ten(power) } else { minus(format!("{factor}×{}", power_of_ten(power))) }
}

fn power_of_ten(power: i32) -> String {
    const RAISED: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let raise = |letter: char| letter.to_digit(10).map_or('⁻', |digit| RAISED[digit as usize]);
    format!("10{}", power.to_string().chars().map(raise).collect::<String>())
}

fn minus(text: String) -> String {
    text.replace('-', "−")
}

fn decade(value: f64) -> i32 {
    (value.log10() + 1e-9).floor() as i32
}

fn ten_to(power: i32) -> f64 {
    10_f64.powf(power.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(scale: Scale) -> String {
        let Ticks { labels, note } = scale.ticks(5.0);
        format!("{} | {note}", Vec::from_iter(labels.into_iter().map(|(_, label)| label)).join(" "))
    }

    #[test]
    fn ticks_are_round_and_distinct_at_any_size() {
        let linear = |min, max| labels(Scale::linear(Span::new(min, max)));
        assert_eq!(linear(-1.0, 1.0), "−1.0 −0.5 0.0 0.5 1.0 | ");
        assert_eq!(linear(-4e-5, 4e-5), "−4 −2 0 2 4 | ×10⁻⁵");
        assert_eq!(linear(0.0, 3.1e8), "0 1 2 3 | ×10⁸");
        assert_eq!(linear(0.45 - 2.1e-9, 0.45 + 2.1e-9), "−2 −1 0 1 2 | ×10⁻⁹ + 0.45");
        assert_eq!(linear(2.0, 2.0 + 4e-16), "1.90 1.95 2.00 2.05 2.10 | ");
        assert_eq!(linear(0.0, 0.0), linear(-1.0, 1.0));
    }

    #[test]
    fn logarithmic_ticks_thin_out_and_fill_in() {
        let log = |min, max| labels(Scale::log(Span::new(min, max)));
        assert_eq!(log(3e-9, 0.2), "10⁻⁸ 10⁻⁶ 10⁻⁴ 10⁻² | ");
        assert_eq!(log(0.015, 0.13), "0.02 0.05 0.1 | ");
        assert_eq!(log(2.5, 4.2), "2.5 3.0 3.5 4.0 | ");
    }
}
