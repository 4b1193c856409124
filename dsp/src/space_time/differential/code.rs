//! A group, a start matrix and a frame.

use std::f64::consts::TAU;

use super::{TOLERANCE, UnitaryGroup};
use crate::dense::{self, Dense};
use crate::{Complex64, Error, Result};

const MAX_FRAME: usize = 50_000;

/// A differential code and its framing, which both ends of a link share.
///
/// A frame is the reference block C0 and then the data blocks. On offset QPSK a block spills
/// into its neighbours, so one more C0 goes in front and a block without data behind.
#[derive(Debug, Clone, PartialEq)]
pub struct DifferentialCode {
    pub(super) group: UnitaryGroup,
    /// C(l) for each state, with entries of mean energy 2.
    pub(super) blocks: Vec<Dense>,
    frame: usize,
    offset: bool,
}

fn refusal(reason: impl Into<String>) -> Error {
    Error::invalid("start", reason)
}

impl DifferentialCode {
    /// A code with `frame` data blocks to a frame, at most 50 000.
    ///
    /// `start` is C0 row by row, a unitary matrix at any scale. By default it is
    /// [`Self::named_start`] `b` for diagonal 2×2 matrices, `a` for other 2×2 matrices, and
    /// otherwise the Fourier matrix.
    pub fn new(group: UnitaryGroup, start: Option<&[Complex64]>, frame: usize) -> Result<Self> {
        if !(1..=MAX_FRAME).contains(&frame) {
            let reason = format!("a frame has 1 to {MAX_FRAME} data blocks, not {frame}");
            return Err(Error::invalid("frame", reason));
        }
        let size = group.antennas();
        let entries = start.map_or_else(|| default_start(&group), |start| Ok(start.to_vec()))?;
        let start =
            dense::square(&entries).filter(|start| start.nrows() == size).ok_or_else(|| {
                refusal(format!(
                    "the start matrix needs {size}×{size} entries, not {}",
                    entries.len()
                ))
            })?;
        let unit = start.scale((size as f64 / start.norm_squared()).sqrt());
        if !dense::is_unitary(&unit, TOLERANCE) {
            return Err(refusal(
                "the start matrix needs orthogonal rows of equal energy: C0·C0ᴴ must be a \
                 multiple of I",
            ));
        }
        let start = unit.scale((2.0 * size as f64).sqrt());
        let blocks = group.members.iter().map(|member| &start * member).collect();
        Ok(Self { group, blocks, frame, offset: false })
    }

    /// The same code for offset QPSK, which needs two antennas and the entries ±1±j in every block.
    pub fn for_oqpsk(mut self) -> Result<Self> {
        if self.group.antennas() != 2 {
            let reason =
                format!("offset QPSK takes 2×2 matrices, not {0}×{0}", self.group.antennas());
            return Err(Error::invalid("group", reason));
        }
        let rounded = |block: &Dense| {
            let signs = |i, j| Complex64::new(block[(i, j)].re.signum(), block[(i, j)].im.signum());
            Some(Dense::from_fn(2, 2, signs))
                .filter(|qpsk| dense::is_near(qpsk, block, 2.0 * TOLERANCE))
        };
        if rounded(&self.blocks[self.group.identity]).is_none() {
            return Err(refusal("offset QPSK needs a start matrix whose entries are all ±1±j"));
        }
        for (label, block) in self.blocks.iter_mut().enumerate() {
            *block = rounded(block).ok_or_else(|| {
                let reason = format!(
                    "offset QPSK needs the entries ±1±j, and the start matrix times matrix \
                     {label} has others"
                );
                Error::invalid("group", reason)
            })?;
        }
        Ok(Self { offset: true, ..self })
    }

    /// The start matrix `a`, (1+j)·[1 −j; 1 j]; `b`, (1+j)·[1 1; j −j]; or `h`, (1+j)·[1 −1; 1 1].
    pub fn named_start(name: &str) -> Result<Vec<Complex64>> {
        let (l, j) = (Complex64::ONE, Complex64::I);
        let entries = match name.trim().to_ascii_lowercase().as_str() {
            "a" => [l, -j, l, j],
            "b" => [l, l, j, -j],
            "h" => [l, -l, l, l],
            _ => {
                return Err(refusal(format!(
                    "`{name}` is not a, b, h, or a matrix such as 1+j,1-j,1+j,-1+j"
                )));
            }
        };
        Ok(entries.map(|entry| entry * (l + j)).into())
    }

    /// The group.
    pub fn group(&self) -> &UnitaryGroup {
        &self.group
    }

    /// The data blocks in a frame.
    pub fn frame(&self) -> usize {
        self.frame
    }

    /// Whether the code is framed for offset QPSK.
    pub fn is_offset(&self) -> bool {
        self.offset
    }

    /// The symbols that each antenna sends for this many labels. The last frame may be short.
    pub fn symbols(&self, labels: usize) -> usize {
        (labels + labels.div_ceil(self.frame) * self.overhead()) * self.group.antennas()
    }

    /// The blocks before a frame's data.
    pub(super) fn lead(&self) -> usize {
        1 + usize::from(self.offset)
    }

    /// The blocks of a frame that carry no data.
    pub(super) fn overhead(&self) -> usize {
        self.lead() + usize::from(self.offset)
    }

    /// The factor that gives the blocks unit power over all antennas.
    pub(super) fn amplitude(&self) -> f64 {
        (0.5 / self.group.antennas() as f64).sqrt()
    }
}

fn default_start(group: &UnitaryGroup) -> Result<Vec<Complex64>> {
    let size = group.antennas();
    if size != 2 {
        let entry = |n: usize| Complex64::cis(TAU * (n / size * (n % size)) as f64 / size as f64);
        return Ok((0..size * size).map(entry).collect());
    }
    // A diagonal group gets its diversity from the offset, and only if C0[2,1]/C0[1,1] = ±j.
    let diagonal = group.members.iter().all(|member| member[(0, 1)].norm() < TOLERANCE);
    DifferentialCode::named_start(if diagonal { "b" } else { "a" })
}
