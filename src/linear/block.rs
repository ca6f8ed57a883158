//! Arithmetic on small dense blocks, stored column by column.

/// The largest block, which is one more than the highest degree in time.
pub const MAX_BLOCK_SIZE: usize = 4;

pub type Block<const M: usize, T = f64> = [[T; M]; M];

/// Evaluates `$body` with the block size as the constant `$M`, so that its loops unroll.
macro_rules! with_block_size {
    ($size:expr, $M:ident => $body:expr) => {
        with_block_size!($size, $M => $body; 1 2 3 4)
    };
    ($size:expr, $M:ident => $body:expr; $($case:literal)*) => {
        match $size {
            $($case => {
                const $M: usize = $case;
                $body
            })*
            size => unreachable!("no kernel for blocks of size {size}"),
        }
    };
}
pub(crate) use with_block_size;

#[inline(always)]
pub fn blocks<const M: usize, T>(values: &[T]) -> &[Block<M, T>] {
    values.as_chunks::<M>().0.as_chunks::<M>().0
}

#[inline(always)]
pub fn blocks_mut<const M: usize, T>(values: &mut [T]) -> &mut [Block<M, T>] {
    values.as_chunks_mut::<M>().0.as_chunks_mut::<M>().0
}

#[inline(always)]
pub fn apply<const M: usize>(block: &Block<M>, x: &[f64; M]) -> [f64; M] {
    let mut y = block[0];
    y.iter_mut().for_each(|entry| *entry *= x[0]);
    for column in 1..M {
        for row in 0..M {
            y[row] += block[column][row] * x[column];
        }
    }
    y
}

#[inline(always)]
pub fn product<const M: usize>(left: &Block<M>, right: &Block<M>) -> Block<M> {
    let mut result = [[0.0; M]; M];
    for column in 0..M {
        result[column] = apply(left, &right[column]);
    }
    result
}

#[inline(always)]
pub fn add_scaled<const M: usize>(sum: &mut Block<M>, factor: f64, block: &Block<M>) {
    for column in 0..M {
        for row in 0..M {
            sum[column][row] += factor * block[column][row];
        }
    }
}

/// `array::map` would do, but is not always inlined.
#[inline(always)]
pub fn convert<const M: usize, A: Copy, B: Copy + Default>(
    block: &Block<M, A>,
    change: impl Fn(A) -> B,
) -> Block<M, B> {
    let mut result = [[B::default(); M]; M];
    result.as_flattened_mut().iter_mut().zip(block.as_flattened()).for_each(|(new, &old)| *new = change(old));
    result
}

/// One row of a sparse matrix times `x`.
#[inline(always)]
pub fn row_product<'a, const M: usize, T: Copy + Into<f64> + 'a>(
    entries: impl Iterator<Item = (&'a Block<M, T>, &'a u32)>,
    x: &[[f64; M]],
) -> [f64; M] {
    // Summing whole blocks keeps a vector register full, where summing their products would not.
    let mut sums = [[0.0; M]; M];
    for (block, &target) in entries {
        let x = &x[target as usize];
        for column in 0..M {
            for row in 0..M {
                sums[column][row] += block[column][row].into() * x[column];
            }
        }
    }
    apply(&sums, &[1.0; M])
}

/// The inverse, which is not finite if the block is singular.
#[inline(always)]
pub fn inverse<const M: usize>(block: &Block<M>) -> Block<M> {
    let mut result = [[0.0; M]; M];
    if M == 2 {
        let scale = 1.0 / (block[0][0] * block[1][1] - block[1][0] * block[0][1]);
        (result[0][0], result[0][1]) = (scale * block[1][1], -scale * block[0][1]);
        (result[1][0], result[1][1]) = (-scale * block[1][0], scale * block[0][0]);
    } else {
        result =
            nalgebra::SMatrix::<f64, M, M>::from(*block).try_inverse().map_or([[f64::NAN; M]; M], Into::into);
    }
    result
}
