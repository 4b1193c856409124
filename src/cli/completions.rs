//! `completions`: the script that completes this command in a shell.

use anyhow::Result;
use clap::builder::PossibleValuesParser;
use clap::{Arg, CommandFactory};

use super::{Arguments, Context, air};
use crate::blocks::registry::BlockType;
use crate::report;

/// Clap wants names that live for good.
fn offering<S: Into<String>>(names: impl IntoIterator<Item = S>) -> PossibleValuesParser {
    PossibleValuesParser::new(names.into_iter().map(|name| &*name.into().leak()))
}

/// Completes the names of flowgraphs, systems and block types too.
pub fn print(context: &Context, shell: clap_complete::Shell) -> Result<()> {
    let bundled = context.library.bundled()?;
    let runnable = bundled.iter().filter(|document| !document.is_part());
    let offers = [
        ("flowgraph", offering(runnable.map(|document| document.name()))),
        ("link", offering(air::systems(context)?)),
        ("block_type", offering(context.library.registry.types().map(BlockType::name))),
        ("isa", offering(["avx512", "avx2", "neon", "portable"])),
    ];
    let offer = |argument: Arg| match offers.iter().find(|offer| argument.get_id() == offer.0) {
        Some((_, names)) => argument.value_parser(names.clone()),
        None => argument,
    };
    let mut command =
        Arguments::command().mut_args(offer).mut_subcommands(|command| command.mut_args(offer));
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "spacetime", &mut script);
    report::print(&String::from_utf8(script)?)
}
