//! Chooses the channel that holds the labels, and orders the other axes as an image file names them.

use super::Labels;
use crate::error::Result;
use crate::formats::Array;
use crate::formats::image::{Axis, Image};
use crate::scene::Range;
use crate::scene::inputs::{Inputs, shape};
use crate::scene::node::{Field, Node};

const ORDER: [char; 4] = ['t', 'z', 'y', 'x'];

impl Inputs<'_> {
    /// Axes of channels are left with length 1. The scene's `axes` overrule the file's.
    pub(super) fn reduce_to_one_channel(
        &mut self,
        Labels { image, name, source }: &mut Labels,
        named: &Node,
        [axes, channel]: [Field; 2],
        has_times: bool,
    ) -> Result<()> {
        if let Some(node) = axes.optional() {
            let letters =
                Vec::from_iter(node.text()?.value.to_lowercase().chars().filter(char::is_ascii_alphabetic));
            if source.is_none() {
                fit_rank(image, letters.len());
            }
            mark_channels(image, &letters);
            return self.choose_channel(image, name, named, channel);
        }
        if channel.optional().is_none() {
            self.take_default_channels_for_space(image, name, self.mesh.dimension() + usize::from(has_times));
        }
        self.choose_channel(image, name, named, channel)?;
        if source.is_none() {
            self.order_by_names(image, name, has_times);
        }
        Ok(())
    }

    /// tifffile calls an axis channels or colours when it is told nothing. If the scene needs that axis, it is neither.
    fn take_default_channels_for_space(&mut self, image: &mut Image, name: &str, needed: usize) {
        let is_default = |axis: Axis| {
            matches!(axis, Axis::Channels { is_default: true } | Axis::Samples { is_default: true, .. })
        };
        let long = long_axes(image);
        let spatial = long.iter().filter(|&&axis| !has_channels(image.axes[axis])).count();
        if let Some(&axis) = long.iter().find(|&&axis| is_default(image.axes[axis]))
            && spatial + 1 == needed
        {
            image.axes[axis] = Axis::Unnamed;
            self.remarks.notes.push(format!(
                "the {} channels of `{name}` are read as an axis of space or time, since the scene needs one more",
                image.array.shape[axis]
            ));
        }
    }

    fn choose_channel(&self, image: &mut Image, name: &str, named: &Node, channel: Field) -> Result<()> {
        let mut candidates = long_axes(image);
        candidates.retain(|&axis| has_channels(image.axes[axis]));
        // If there are both, `channel` counts the channels, and each of those must be grey.
        candidates.sort_by_key(|&axis| matches!(image.axes[axis], Axis::Samples { .. }));
        let count = candidates.first().map_or(1, |&axis| image.array.shape[axis]);
        let mut chosen =
            channel.optional().map(|node| self.channel_number(node, count, image, name)).transpose()?;
        for axis in candidates {
            let (array, count) = (&image.array, image.array.shape[axis]);
            let choices =
                format!("choose the one with the labels, from `channel: 0` to `channel: {}`", count - 1);
            let index = match (chosen.take(), image.axes[axis]) {
                (Some(index), _) => index,
                (None, Axis::Samples { colours, .. }) if is_grey(array, axis, colours) => 0,
                (None, Axis::Samples { .. }) => {
                    let error = named.error(format!("`{name}` is in colour, with {count} channels"));
                    return Err(error.with_help(format!("{choices}, or save the labels in greyscale")));
                }
                (None, _) => {
                    let error = named.error(format!("`{name}` has {count} channels"));
                    return Err(error
                        .with_help(format!("{choices}; if they are slices or frames, say so with `axes`")));
                }
            };
            image.array.values = layer(array, axis, index).collect();
            image.array.shape[axis] = 1;
        }
        Ok(())
    }

    fn channel_number(&self, node: &Node, count: usize, image: &Image, name: &str) -> Result<usize> {
        let number = self.names.constant(node, "the channel", Range::NonNegative)?;
        if number.fract() == 0.0 && number < count as f64 {
            return Ok(number as usize);
        }
        let help = match count {
            1 => format!(
                "it names no axis of channels; if one of {} is that, mark it with c, as in `axes: \"zcyx\"`",
                shape::tuple(&image.array.shape)
            ),
            _ => format!("its {count} channels are numbered from 0 to {}", count - 1),
        };
        Err(node.error(format!("`{name}` has no channel {number}")).with_help(help))
    }

    /// Unnamed axes take the last of the letters that are left.
    fn order_by_names(&mut self, image: &mut Image, name: &str, has_times: bool) {
        let long = long_axes(image);
        let is_named = |letter: char| long.iter().any(|&axis| image.axes[axis] == Axis::Named(letter));
        if is_named('t') && !has_times && long.len() == self.mesh.dimension() {
            self.remarks.warnings.push(format!(
                "`{name}` says that one of its axes is time, but that is read as an axis of space, since there are no \
                 `times`; if it is one, say so with `axes`"
            ));
        }
        let mut left = ORDER.into_iter().rev().filter(|&letter| !is_named(letter));
        let letter = |&axis: &usize| match image.axes[axis] {
            Axis::Named(letter) => Some((axis, letter)),
            _ => Some((axis, left.next()?)),
        };
        let Some(mut lettered) = long.iter().rev().map(letter).collect::<Option<Vec<_>>>() else { return };
        lettered.reverse();
        let stored: String = lettered.iter().map(|&(_, letter)| letter).collect();
        lettered.sort_by_key(|&(_, letter)| ORDER.iter().position(|&own| own == letter));
        if !lettered.is_sorted() {
            self.remarks.notes.push(format!("`{name}` has the axes \"{stored}\", and is read in that order"));
        }
        let order = Vec::from_iter(lettered.into_iter().map(|(axis, _)| (axis, false)));
        let array =
            Array { shape: image.array.shape.clone(), values: std::mem::take(&mut image.array.values) };
        image.axes = order.iter().map(|&(axis, _)| image.axes[axis]).collect();
        image.array = array.rearranged(&order);
    }
}

fn has_channels(axis: Axis) -> bool {
    matches!(axis, Axis::Channels { .. } | Axis::Samples { .. })
}

fn long_axes(image: &Image) -> Vec<usize> {
    (0..image.axes.len()).filter(|&axis| image.array.shape[axis] != 1).collect()
}

/// Programs differ in which axes of length 1 they show of an image. Those that the scene has letters for come first.
fn fit_rank(image: &mut Image, rank: usize) {
    if image.axes.len() != rank {
        let long = long_axes(image);
        let short = std::iter::repeat_n((1, Axis::Unnamed), rank.saturating_sub(long.len()));
        let axes = short.chain(long.into_iter().map(|axis| (image.array.shape[axis], image.axes[axis])));
        (image.array.shape, image.axes) = axes.unzip();
    }
}

/// By the letters of all axes or of the long ones. If there are fewer, they leave out the file's own channels.
fn mark_channels(image: &mut Image, letters: &[char]) {
    let lettered =
        if letters.len() == image.axes.len() { (0..letters.len()).collect() } else { long_axes(image) };
    if lettered.len() != letters.len() {
        return;
    }
    for (axis, letter) in lettered.into_iter().zip(letters) {
        image.axes[axis] = match (letter, image.axes[axis]) {
            ('c' | 's', own) if has_channels(own) => own,
            ('c' | 's', _) => Axis::Channels { is_default: false },
            _ => Axis::Unnamed,
        };
    }
}

fn is_grey(array: &Array, axis: usize, colours: usize) -> bool {
    (1..colours).all(|colour| layer(array, axis, colour).eq(layer(array, axis, 0)))
}

/// The values with one index along an axis.
fn layer(array: &Array, axis: usize, index: usize) -> impl Iterator<Item = f64> {
    let run = array.shape[axis + 1..].iter().product::<usize>().max(1);
    array.values.chunks(run).skip(index).step_by(array.shape[axis]).flatten().copied()
}
