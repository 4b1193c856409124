//! The facts of a block's outputs, from those of its first input and its plan.

use std::sync::Arc;

use anyhow::{Context, Result};
use fsdr_spacetime_dsp::Complex32;

use super::setup::Source;
use super::{Applied, ItemType, Origin, Plan, Setup, Stream};

impl Setup<'_> {
    /// `rates` are the items per step of the inputs and of the outputs.
    pub(super) fn outputs(
        &self,
        plan: &mut Plan,
        rates: (&[usize], &[usize]),
        copies: usize,
    ) -> Result<Vec<Stream>> {
        let (block_type, origin) = (self.block_type, self.origin());
        let mut outputs = Vec::new();
        for (port, &rate) in block_type.outputs.iter().zip(rates.1) {
            let mut stream = match self.inputs.first() {
                Some(input) => {
                    self.passed_on(input, port.item.unwrap_or(input.item), [rates.0[0], rate])
                }
                None => self.fresh(port.item.unwrap_or(ItemType::of::<u8>()), &origin),
            };
            stream.width = if port.group { stream.width } else { copies };
            outputs.push(stream);
        }
        if let Some(stream) = outputs.first_mut() {
            self.record(plan, stream, &origin);
        }
        let mut before = outputs.clone();
        // A block that changes the rate sets the length of a symbol by that alone.
        before
            .iter_mut()
            .for_each(|stream| stream.symbol = self.inputs.first().and_then(|input| input.symbol));
        for (name, edit) in plan.describers.drain(..) {
            let at = block_type.outputs.iter().position(|port| port.name == name);
            edit(&mut outputs[at.with_context(|| format!("`{name}` is not an output"))?]);
        }
        for (stream, before) in outputs.iter_mut().zip(&before) {
            if stream.frame != before.frame && stream.tail == before.tail {
                stream.tail = 0.0;
            }
            if self.inputs.is_empty() || stream.length.is_none() {
                stream.padded_length = stream.length;
            }
            stream.credit(before, &origin);
        }
        Ok(outputs)
    }

    /// The parameters that took their value from the input.
    pub(super) fn inherited(&self) -> Vec<(&'static str, String)> {
        let values = self.block_type.params.iter().zip(&self.values);
        let inherited = values.filter(|(_, (_, source))| *source == Source::Inherited);
        inherited
            .filter_map(|(param, (value, _))| Some((param.name, value.as_ref()?.to_string())))
            .collect()
    }

    fn origin(&self) -> Arc<Origin> {
        Arc::new(Origin {
            block: self.site.name.into(),
            type_name: self.block_type.name(),
            place: self.site.place.clone(),
            values: self
                .site
                .given
                .iter()
                .map(|given| (given.name.clone(), given.place.clone()))
                .collect(),
        })
    }

    /// A source's stream. Nobody knows what was done to it before, unless the source says so.
    fn fresh(&self, item: ItemType, origin: &Arc<Origin>) -> Stream {
        let mut stream = Stream::new(item);
        stream.sources.push(origin.clone());
        stream.history.obscure();
        stream
    }

    fn passed_on(&self, input: &Stream, item: ItemType, [takes, gives]: [usize; 2]) -> Stream {
        let mut stream = input.scaled(gives as f64 / takes as f64);
        stream.item = item;
        stream.padded_length =
            input.padded_length.map(|items| (items / takes as f64).ceil() * gives as f64);
        if self.block_type.channel {
            stream.received = true;
            stream.history.turn_back();
        }
        if !self.block_type.states_facts {
            stream.noiseless = false;
            // One that turns each sample into a sample is taken for a part of the channel.
            let on_samples = item.is::<Complex32>() && input.item == item;
            if !(on_samples && takes == gives && self.inputs.len() == 1) {
                stream.obscure();
            }
        }
        stream
    }

    /// Takes off the operations that the block undoes, and adds those that it applies.
    fn record(&self, plan: &mut Plan, stream: &mut Stream, origin: &Arc<Origin>) {
        let undone: Vec<_> = self.block_type.undone.iter().chain(&plan.undone).collect();
        if let Some(input) = self.inputs.first().filter(|_| !undone.is_empty()) {
            self.expect_aligned(input, input.delay);
            stream.delay = 0.0;
        }
        for &operation in undone {
            if let Some(warning) = stream.history.undo(operation, plan.keeps_grouping) {
                self.warn(warning);
            }
        }
        if let Some(operation) = plan.applied.or(self.block_type.applied) {
            let own = self.block_type.params.iter().zip(&self.values);
            let values = own.map(|(param, (value, _))| (param.name, value.clone()));
            let mut values: Vec<_> =
                values.filter(|(name, _)| operation.agreement(name).is_some()).collect();
            values.retain(|(name, _)| plan.resolved.iter().all(|resolved| resolved.0 != *name));
            values.append(&mut plan.resolved);
            let (detail, transparent) = (plan.detail.take(), plan.transparent);
            stream.history.push(Applied {
                operation,
                origin: origin.clone(),
                values,
                detail,
                transparent,
                returning: false,
            });
        }
    }
}
