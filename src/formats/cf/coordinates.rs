//! Which of an array's axes is x, y, z or time, and where its values lie along them.

use super::{Attributes, NumberType, Storage, TimeUnit};
use crate::formats::Array;

/// The words for each axis in names, in `standard_name` and in `_CoordinateAxisType`. `c` is for a vector's components.
const WORDS: [(char, &[&str]); 5] = [
    ('x', &["x", "nx", "xc", "xt", "xu", "geox", "lon", "longitude", "east", "easting"]),
    ('y', &["y", "ny", "yc", "yt", "yv", "geoy", "lat", "latitude", "north", "northing"]),
    ('z', &["z", "nz", "zc", "zt", "zw", "geoz", "depth", "altitude"]),
    ('t', &["time", "times"]),
    ('c', &["comp", "component", "components"]),
];

/// The places or times of an array's values.
#[derive(Clone)]
pub struct Coordinate {
    pub name: String,
    /// For each of its own axes, that of the array.
    pub axes: Vec<usize>,
    pub array: Array,
    pub attributes: Attributes,
    /// It is an axis's dimension scale, and not one of CF's auxiliary coordinates.
    pub is_scale: bool,
    pub is_single_precision: bool,
}

/// What an array says of its axes.
#[derive(Clone, Default)]
pub struct Labels {
    /// One for each axis, or none.
    pub names: Vec<String>,
    pub coordinates: Vec<Coordinate>,
}

/// What that amounts to for one axis.
pub struct Dimension {
    pub name: String,
    pub letter: Option<char>,
    pub coordinate: Option<Coordinate>,
}

impl Coordinate {
    /// From its stored numbers. There is none if its attributes cannot be understood.
    pub fn decoded(
        name: String,
        axes: Vec<usize>,
        mut array: Array,
        storage: Storage,
        is_scale: bool,
    ) -> Option<Self> {
        storage.encoding(&name).ok()?.decode(&mut array.values);
        let is_single_precision = storage.number == NumberType::Single;
        Some(Self { name, axes, array, attributes: storage.attributes, is_scale, is_single_precision })
    }

    /// By the most explicit of its attributes, or else by its name.
    pub fn letter(&self) -> Option<char> {
        let of_attribute = |name: &str| letter_of(self.attributes.text(name));
        self.declared_letter()
            .or_else(|| letter_of(&self.name))
            .or_else(|| of_attribute("NAME"))
            .or_else(|| self.letter_of_units())
            .or_else(|| self.attributes.get("positive").map(|_| 'z'))
            .or_else(|| of_attribute("long_name").filter(|_| self.is_scale))
    }

    fn declared_letter(&self) -> Option<char> {
        let names = ["axis", "cartesian_axis", "_CoordinateAxisType", "standard_name"];
        names.into_iter().find_map(|name| letter_of(self.attributes.text(name)))
    }

    fn letter_of_units(&self) -> Option<char> {
        let units = self.attributes.units().to_lowercase();
        match units.strip_prefix("degree").map(|rest| rest.trim_start_matches(['s', '_', ' '])) {
            Some("e" | "east") => Some('x'),
            Some("n" | "north") => Some('y'),
            _ => TimeUnit::new(&units).nanoseconds().map(|_| 't'),
        }
    }

    /// Itself with just this axis, if it is the same along all others, as after `meshgrid`.
    fn along(&self, axis: usize) -> Option<Self> {
        let Array { shape, values } = &self.array;
        let own = self.axes.iter().position(|&other| other == axis)?;
        let (length, stride) = (shape[own], shape[own + 1..].iter().product::<usize>());
        let line: Vec<f64> = values.iter().copied().step_by(stride.max(1)).take(length).collect();
        let is_repeated = self.axes.len() == 1
            || values.iter().enumerate().all(|(index, &value)| value == line[index / stride % length]);
        (is_repeated && line.iter().any(|place| !place.is_nan())).then(|| Self {
            name: self.name.clone(),
            axes: vec![axis],
            array: Array { shape: vec![length], values: line },
            attributes: self.attributes.clone(),
            ..*self
        })
    }
}

impl Labels {
    /// One for each axis, or none.
    pub fn dimensions(&self) -> Vec<Dimension> {
        let dimension = |(axis, name): (usize, &String)| Dimension {
            name: name.clone(),
            letter: self.letter(axis),
            coordinate: self.coordinate(axis),
        };
        self.names.iter().enumerate().map(dimension).collect()
    }

    pub fn name(&self, axis: usize) -> &str {
        self.names.get(axis).map_or("", String::as_str)
    }

    pub fn letter(&self, axis: usize) -> Option<char> {
        let coordinate = self.coordinate(axis);
        let declared = coordinate.as_ref().and_then(Coordinate::declared_letter);
        declared.or_else(|| letter_of(self.name(axis))).or_else(|| coordinate?.letter())
    }

    /// The coordinate along an axis. Its scale comes first, unless only another one says what it is.
    pub fn coordinate(&self, axis: usize) -> Option<Coordinate> {
        let named = letter_of(self.name(axis));
        let lines = self.coordinates.iter().filter_map(|coordinate| coordinate.along(axis));
        let (scales, mut others): (Vec<_>, Vec<_>) = lines.partition(|line| line.is_scale);
        others.retain(|line| line.letter().is_some() && (named.is_none() || line.letter() == named));
        // With both an x and a y, the axis is a list of points.
        if others.iter().any(|line| line.letter() != others[0].letter()) {
            others.clear();
        }
        let telling = scales.iter().find(|scale| scale.letter().is_some());
        telling.or(named.and(scales.first())).or(others.first()).or(scales.first()).cloned()
    }

    /// The name of an x or y that changes along this axis and along another.
    pub fn curvilinear(&self, axis: usize) -> Option<&str> {
        let is_curvilinear = |coordinate: &&Coordinate| {
            matches!(coordinate.letter(), Some('x' | 'y'))
                && coordinate.axes.len() > 1
                && coordinate.axes.contains(&axis)
                && coordinate.axes.iter().all(|&own| coordinate.along(own).is_none())
        };
        self.coordinates.iter().find(is_curvilinear).map(|coordinate| &*coordinate.name)
    }
}

/// The axis that a name such as `x`, `lon_u` or `Y [mm]` speaks of, if it is just one.
fn letter_of(name: &str) -> Option<char> {
    let name = name.to_lowercase();
    let words: Vec<&str> = name.split(|c: char| !c.is_alphanumeric()).collect();
    let mut letters = WORDS.iter().filter(|(_, own)| words.iter().any(|word| own.contains(word)));
    match (letters.next(), letters.next()) {
        (Some(&(letter, _)), None) => Some(letter),
        // After another word, a t often marks the tracer's points on a staggered grid.
        (None, _) if ["t", "nt"].contains(&words[0]) => Some('t'),
        _ => None,
    }
}
