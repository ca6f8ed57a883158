//! The `units` of times and lengths.

/// Each unit's spellings, without a plural's s, and its length in nanoseconds. Months and years have no fixed length.
const DURATIONS: [(&[&str], f64); 9] = [
    (&["ps", "psec", "picosecond"], 1e-3),
    (&["ns", "nsec", "nanosec", "nanosecond"], 1.0),
    (&["us", "µs", "μs", "usec", "microsec", "microsecond"], 1e3),
    (&["ms", "msec", "millisec", "millisecond"], 1e6),
    (&["s", "sec", "second"], 1e9),
    (&["min", "minute"], 60e9),
    (&["h", "hr", "hour"], 3_600e9),
    (&["d", "day"], 86_400e9),
    (&["week"], 604_800e9),
];

/// A unit of time, such as `ms` or `hours since 2020-01-01`.
#[derive(Clone)]
pub struct TimeUnit {
    /// In lower case, and without the date.
    pub name: String,
    /// The date from which it counts.
    pub since: Option<String>,
}

impl TimeUnit {
    pub fn new(units: &str) -> Self {
        let words: Vec<&str> = units.trim_matches(['[', ']', '(', ')']).split_whitespace().collect();
        let is_link = |word: &&str| ["since", "after", "from", "ref", "@"].contains(&&*word.to_lowercase());
        let link = words.iter().position(is_link);
        Self {
            name: words[..link.unwrap_or(words.len())].join(" ").to_lowercase(),
            since: link.map(|link| words[link + 1..].join(" ")),
        }
    }

    /// Its length, if that is known.
    pub fn nanoseconds(&self) -> Option<f64> {
        let spellings = [&*self.name, self.name.strip_suffix('s').filter(|it| it.len() > 1).unwrap_or("")];
        let found = DURATIONS.iter().find(|(names, _)| spellings.iter().any(|own| names.contains(own)));
        found.map(|&(_, length)| length)
    }

    pub fn is_dimensionless(&self) -> bool {
        ["", "1", "-", "none", "unitless", "dimensionless", "nondimensional", "non-dimensional"]
            .contains(&&*self.name)
    }
}

/// Whether two `units` of lengths or velocities may be the same. One that is left out may be any.
pub fn are_same_units(first: &str, second: &str) -> bool {
    const SHORT: [(&str, &str); 13] = [
        ("microns", "um"),
        ("micron", "um"),
        ("μ", "u"),
        ("metre", "meter"),
        ("meters", "m"),
        ("meter", "m"),
        ("kilo", "k"),
        ("centi", "c"),
        ("milli", "m"),
        ("micro", "u"),
        ("µ", "u"),
        (" s-1", "/s"),
        (" ", ""),
    ];
    let plain = |units: &str| match units.to_lowercase() {
        units if units.starts_with("degree") => "degree".to_owned(),
        units => SHORT.iter().fold(units, |units, (long, short)| units.replace(long, short)),
    };
    first.is_empty() || second.is_empty() || plain(first) == plain(second)
}

/// The unit of length in that of a velocity, such as `cm/s` or `m s-1`, if it is a known one.
pub fn length_in(velocity: &str) -> Option<&str> {
    let length = velocity.split(['/', ' ', '.', '*']).next().filter(|length| !length.is_empty())?;
    ["km", "m", "cm", "mm", "um"].iter().any(|known| are_same_units(known, length)).then_some(length)
}
