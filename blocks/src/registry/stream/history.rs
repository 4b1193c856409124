//! The operations that a stream has been through, and that are still to be undone.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use super::{Operation, Origin};
use crate::registry::Value;

/// One block's use of an operation.
#[derive(Clone)]
pub(crate) struct Applied {
    pub operation: Operation,
    pub origin: Arc<Origin>,
    /// The block's parameters. `None` is a parameter's word, or one that is unset.
    pub values: Vec<(&'static str, Option<Value>)>,
    pub detail: Option<Arc<dyn Any + Send + Sync>>,
    /// Whether it leaves the sequence of bits as it is, so that nothing need undo it.
    pub transparent: bool,
    /// Whether the stream has since passed a channel, or begun to be undone.
    pub returning: bool,
}

impl Applied {
    pub fn value(&self, name: &str) -> Option<&Option<Value>> {
        self.values.iter().rfind(|value| value.0 == name).map(|value| &value.1)
    }

    pub fn detail<T: Any>(&self) -> Option<&T> {
        self.detail.as_ref()?.downcast_ref()
    }
}

impl fmt::Debug for Applied {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.operation.name())
    }
}

impl fmt::Display for Applied {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the {} of {}", self.operation.name(), self.origin)
    }
}

/// The earliest first.
#[derive(Debug, Clone, Default)]
pub(crate) struct History {
    applied: Vec<Applied>,
    /// Set once the stream has come from a file, or passed a block that states nothing about
    /// itself. The operations below this index may have been undone, and others applied.
    obscured: Option<usize>,
}

impl History {
    pub fn push(&mut self, applied: Applied) {
        self.applied.push(applied);
    }

    pub fn obscure(&mut self) {
        self.obscured = Some(self.applied.len());
    }

    pub fn turn_back(&mut self) {
        self.applied.iter_mut().for_each(|applied| applied.returning = true);
    }

    /// The latest operation of all.
    pub fn last(&self) -> Option<&Applied> {
        self.applied.last()
    }

    /// Those that something must undo, the earliest first.
    pub fn pending(&self) -> impl DoubleEndedIterator<Item = &Applied> {
        self.applied.iter().filter(|applied| !applied.transparent)
    }

    /// The latest use of `operation`.
    pub fn find(&self, operation: Operation) -> Option<&Applied> {
        self.position(operation).map(|at| &self.applied[at])
    }

    /// Whether all that has happened since the latest use of `operation` is known.
    pub fn is_certain(&self, operation: Operation) -> bool {
        self.position(operation).is_some_and(|at| at >= self.obscured.unwrap_or(0))
    }

    /// Takes out the latest use of `operation`, and those after it but for the transparent ones
    /// if it is to `keep` them. Returns what is unlikely about that.
    pub fn undo(&mut self, operation: Operation, keep: bool) -> Option<String> {
        let Some(at) = self.position(operation) else {
            let latest = self.pending().next_back();
            let instead =
                latest.map_or(String::new(), |latest| format!("; next to undo is {latest}"));
            let warning = format!(
                "no block upstream applies the {} that it undoes{instead}",
                operation.name()
            );
            return self.obscured.is_none().then_some(warning);
        };
        let sure = &self.applied[self.obscured.unwrap_or(0).max(at + 1)..];
        let warning = sure.iter().rfind(|later| !later.transparent).map(|later| {
            let advice =
                later.operation.advice.map_or(String::new(), |advice| format!(": {advice}"));
            format!(
                "it undoes {}, but {later} must be undone before that{advice}",
                self.applied[at]
            )
        });
        let later = self.applied.split_off(at).into_iter().skip(1);
        self.applied.extend(later.filter(|later| keep && later.transparent));
        self.obscured = self.obscured.map(|depth| depth.min(at));
        self.turn_back();
        warning
    }

    /// Whether both hold the same operations with the same values, whichever blocks applied them.
    pub fn is_like(&self, other: &Self) -> bool {
        let like =
            |(a, b): (&Applied, &Applied)| a.operation == b.operation && a.values == b.values;
        self.applied.len() == other.applied.len()
            && self.applied.iter().zip(&other.applied).all(like)
    }

    /// The latest operation that is known to be in only this of the two.
    pub fn beyond(&self, other: &Self) -> Option<&Applied> {
        let same =
            |(a, b): &(&Applied, &Applied)| a.operation == b.operation && a.values == b.values;
        let shared = self.pending().zip(other.pending()).take_while(same).count();
        let unsure =
            self.applied[..self.obscured.unwrap_or(0)].iter().filter(|a| !a.transparent).count();
        self.pending().skip(shared.max(unsure)).last()
    }

    pub fn is_obscured(&self) -> bool {
        self.obscured.is_some()
    }

    fn position(&self, operation: Operation) -> Option<usize> {
        self.applied.iter().rposition(|applied| applied.operation == operation)
    }
}
