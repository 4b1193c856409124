//! Blocks within a block: the stages that an iterative receiver is made of.

use anyhow::{Context, Result};

use super::host::{self, Given, Planned, Site, Warning};
use super::{BadInput, BlockType, Setup, Stream};

impl Setup<'_> {
    /// The type that the [`Param::stage`](super::Param::stage) `name` chooses. If it is unset, that
    /// is the stage which undoes the latest operation on `input`.
    pub(crate) fn stage_type(&self, name: &str, input: &Stream) -> Result<&BlockType> {
        if let Some(word) = self.optional::<String>(name)? {
            return Ok(self
                .site
                .registry
                .stage(&word)
                .map_err(|reason| BadInput::parameter(name, reason))?);
        }
        let latest = input.history.pending().next_back();
        let fits = |stage: &&BlockType| {
            let undoes =
                stage.inherits.iter().find(|inherited| inherited.1).map(|inherited| inherited.0);
            stage.is_stage
                && undoes.is_some_and(|operation| {
                    latest.is_some_and(|latest| latest.operation == operation)
                })
                && stage.undone.iter().skip(1).all(|&next| input.history.find(next).is_some())
                && stage.inputs.first().is_some_and(|port| port.accepts(input.item))
        };
        // Of two that fit, one may make use of the gains. A user's own come last, and win.
        let takes_gains = |stage: &&BlockType| stage.inputs.iter().any(|port| port.name == "gains");
        let fitting = self.site.registry.types().filter(fits);
        let chosen = fitting.max_by_key(|stage| takes_gains(stage) == self.is_connected("gains"));
        Ok(chosen.ok_or_else(|| {
            let reason = match latest {
                Some(latest) => format!(
                    "no stage takes {} and undoes {latest}; undo that with a block before this \
                     one, or name a stage",
                    input.item.name()
                ),
                None => format!(
                    "the blocks upstream do not tell it; name one of {}",
                    self.site.registry.stage_names()
                ),
            };
            BadInput::parameter(name, reason)
        })?)
    }

    /// A type that the block is built on.
    pub(crate) fn block_type(&self, name: &str) -> Result<&BlockType> {
        Ok(self.site.registry.get(name).with_context(|| format!("the registry has no {name}"))?)
    }

    /// Plans a block of another type on `input`, with the values in the table of parameter `name`,
    /// and this block's own values of the parameters that are `shared`. It gets this block's gains.
    pub(crate) fn nested(
        &self,
        name: &str,
        block_type: &BlockType,
        input: &Stream,
        shared: &[&str],
    ) -> Result<Planned> {
        let (prefix, type_name) = (format!("{name}."), block_type.name());
        let given = self.site.given.iter().filter_map(|given| {
            let own = given
                .name
                .strip_prefix(&prefix)
                .or(shared.iter().copied().find(|&shared| shared == given.name));
            Some(Given { name: own?.into(), ..given.clone() })
        });
        let refuse = |reason: String| BadInput::parameter(name, format!("{type_name} {reason}"));
        let mut inputs = Vec::new();
        for (at, port) in block_type.inputs.iter().enumerate() {
            let gains = self
                .input("gains")
                .ok()
                .filter(|_| port.name == "gains" && self.is_connected("gains"));
            match if at == 0 { Some(input) } else { gains } {
                Some(stream) if !port.accepts(stream.item) => {
                    return Err(refuse(format!(
                        "takes {}, not {}",
                        port.accepted(),
                        stream.item.name()
                    ))
                    .into());
                }
                None if !port.optional => {
                    return Err(refuse(format!("needs `{}` to be connected", port.name)).into());
                }
                stream => inputs.push(stream.cloned()),
            }
        }
        let site =
            Site { given: given.collect(), inputs, place: self.site.place.clone(), ..*self.site };
        let qualified = |parameter: Option<&str>| match parameter {
            Some(parameter) if shared.contains(&parameter) => parameter.to_owned(),
            Some(parameter) => format!("{prefix}{parameter}"),
            None => name.to_owned(),
        };
        let mut planned = host::plan(block_type, &site).map_err(|error| {
            BadInput::parameter(&qualified(host::faulty_parameter(&error)), format!("{error:#}"))
        })?;
        for Warning { parameter, reason } in planned.warnings.drain(..) {
            self.warn_of(&qualified(parameter.as_deref()), reason);
        }
        Ok(planned)
    }
}
