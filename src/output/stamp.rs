//! What tells the frames and checkpoints of one run from those of another.

use hdf5::Group;
use serde::{Deserialize, Serialize};

use super::h5::{self, Checksum};
use super::series::Series;

const ATTRIBUTE: &str = "run";

/// Ties a file to its series. It holds nothing random, so two runs with the same bits write the same stamps.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stamp {
    /// A checksum of the scene's fingerprints.
    physics: u32,
    /// A checksum of the series' row for the file's time.
    row: u32,
}

impl Stamp {
    pub fn of(series: &Series, row: usize) -> Self {
        let (mut of_physics, mut of_row) = (Checksum::default(), Checksum::default());
        for (piece, fingerprint) in &series.header.physics {
            of_physics.add(format!("{piece}={fingerprint}"), &[]);
        }
        for column in &series.columns {
            // A column that begins later is filled up with NaN, which must not change the earlier stamps.
            if let Some(&value) = column.values.get(row).filter(|value| !value.is_nan()) {
                of_row.add(column.name(), &[value]);
            }
        }
        Self { physics: of_physics.value(), row: of_row.value() }
    }

    pub fn write(self, root: &Group) -> hdf5::Result<()> {
        h5::put_numbers(root, ATTRIBUTE, &[2], &[self.physics, self.row])
    }

    fn read(root: &Group) -> hdf5::Result<Option<Self>> {
        if !h5::has_attribute(root, ATTRIBUTE)? {
            return Ok(None);
        }
        let numbers: Vec<u32> = root.attr(ATTRIBUTE)?.read_raw()?;
        let [physics, row] = numbers[..] else { return Err("its stamp is not two numbers".into()) };
        Ok(Some(Self { physics, row }))
    }
}

/// What a frame or checkpoint says of itself.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Label {
    pub time: f64,
    /// `None` in a frame whose state a user has removed.
    slabs: Option<usize>,
    state_checksum: Option<u32>,
    /// `None` in a file of tenside 0.1.0.
    stamp: Option<Stamp>,
}

impl Label {
    pub fn read(root: &Group) -> hdf5::Result<Self> {
        let stamp = Stamp::read(root)?;
        if !root.link_exists("state") {
            return Ok(Self { time: h5::number(root, "time")?, slabs: None, state_checksum: None, stamp });
        }
        let state = root.group("state")?;
        Ok(Self {
            time: h5::number(&state, "time")?,
            slabs: Some(h5::number(&state, "slabs")?),
            state_checksum: Some(h5::number(&state, "checksum")?),
            stamp,
        })
    }

    pub fn is_stamped(&self) -> bool {
        self.stamp.is_some()
    }

    /// The row of the series for its time. While a run goes on, the series on the disk may not reach that far.
    pub fn row_in(&self, series: &Series) -> usize {
        self.slabs.unwrap_or_else(|| series.times().partition_point(|&time| time < self.time))
    }

    pub fn belongs_to(&self, series: &Series) -> bool {
        let row = self.row_in(series);
        let (is_reached, expected) = (row < series.rows(), Stamp::of(series, row));
        let fits_series = match self.stamp {
            Some(stamp) => stamp.physics == expected.physics && (!is_reached || stamp.row == expected.row),
            None => {
                series.frames.as_ref().is_none_or(|frames| row < frames.first_stamped_row)
                    && series.times().get(row).is_none_or(|&time| time == self.time)
            }
        };
        fits_series && (is_reached || !series.header.ends_before(self.time))
    }
}
