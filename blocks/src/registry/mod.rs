//! Descriptions of blocks, for flowgraph files, the command line and the manual.
//!
//! A [`BlockType`] lists a block's parameters and ports, and holds a function that turns a
//! [`Setup`] (parameter values and input streams) into a [`Plan`] (rates, delay, and how to
//! build the block). Planning happens once, and the plan builds a block for every run.
//!
//! ```
//! use fsdr_spacetime_blocks::registry::{BlockType, Param, Plan, Port, Registry};
//! use futuresdr::{blocks::Apply, num_complex::Complex32};
//!
//! let rotate = BlockType::new("rotate", "Turns the carrier phase", |setup| {
//!     let turn = Complex32::cis(setup.get::<f64>("phase_deg")?.to_radians() as f32);
//!     Ok(Plan::new(move |_| Ok(Apply::new(move |x: &Complex32| x * turn))))
//! })
//! .param(Param::number("phase_deg", -180.0..=180.0, "The angle").default(0.0))
//! .input(Port::of::<Complex32>("input", "The signal"))
//! .output(Port::of::<Complex32>("output", "The turned signal"));
//!
//! let mut registry = Registry::standard();
//! registry.add(rotate)?;
//! # Ok::<(), anyhow::Error>(())
//! ```

mod analysis;
mod block_type;
mod derivation;
mod erased;
mod expectations;
mod guard;
#[doc(hidden)]
pub mod host;
mod inheritance;
mod item_type;
mod launch;
mod nested;
mod param;
mod plan;
mod setup;
mod stream;
mod value;

use std::sync::Arc;

pub use analysis::{Analysis, HeatMap, Histogram, Series};
pub use block_type::{BlockType, Port};
pub(crate) use item_type::Generic;
pub use item_type::ItemType;
pub use launch::Launch;
pub use param::Param;
pub use plan::Plan;
pub use setup::Setup;
pub(crate) use stream::{Agreement, Applied, Fact, Origin, whole};
pub use stream::{Operation, Stream};
pub use value::{FromValue, Value};

pub use crate::bad_input::BadInput;

/// The block types that flowgraph files can name.
#[derive(Clone)]
pub struct Registry {
    types: Vec<Arc<BlockType>>,
}

impl Registry {
    pub(crate) fn of(types: impl Iterator<Item = BlockType>) -> Self {
        Self { types: types.map(Arc::new).collect() }
    }

    /// Adds a type, or replaces the one of that name: a block of your own keeps its meaning
    /// when a later release has one like it.
    pub fn add(&mut self, block_type: BlockType) -> anyhow::Result<()> {
        let name = block_type.name();
        anyhow::ensure!(
            host::is_name(name),
            "`{name}` cannot name a block type; use letters, digits, _ and -"
        );
        self.types.retain(|known| known.name() != name);
        self.types.push(Arc::new(block_type));
        Ok(())
    }

    /// The type with this name.
    #[doc(hidden)]
    pub fn get(&self, name: &str) -> Option<&Arc<BlockType>> {
        self.types.iter().find(|block_type| block_type.name() == name)
    }

    /// The type with this name if it can be a stage, or else why not.
    #[doc(hidden)]
    pub fn stage(&self, name: &str) -> Result<&BlockType, String> {
        let stage =
            self.types().find(|block_type| block_type.is_stage && block_type.name() == name);
        stage.ok_or_else(|| format!("`{name}` is not a stage; name one of {}", self.stage_names()))
    }

    fn stage_names(&self) -> String {
        let stages = self.types().filter(|block_type| block_type.is_stage);
        stages.map(BlockType::name).collect::<Vec<_>>().join(", ")
    }

    /// All types, in the order of the manual.
    pub fn types(&self) -> impl Iterator<Item = &BlockType> {
        self.types.iter().map(|block_type| &**block_type)
    }
}
