//! What one block does to a stream and another must undo.

/// Something that a transmitter does and a receiver undoes, such as a code or a modulation.
///
/// A stream remembers the operations that it has been through, with the parameters of the blocks
/// that applied them. A block that undoes one inherits those that it leaves unset.
///
/// ```
/// use fsdr_spacetime_blocks::items::Bit;
/// use fsdr_spacetime_blocks::registry::{BlockType, Operation, Param, Plan, Port, Setup};
/// use futuresdr::blocks::Apply;
///
/// const MASKING: Operation = Operation::new("masking").exactly(&["mask"]);
///
/// fn plan(setup: &Setup) -> anyhow::Result<Plan> {
///     let mask = setup.get::<bool>("mask")? as u8;
///     Ok(Plan::new(move |_| Ok(Apply::new(move |bit: &Bit| Bit(bit.0 ^ mask)))))
/// }
///
/// let with_ports = |block_type: BlockType| {
///     (block_type.param(Param::flag("mask", "Whether to invert").default(false)))
///         .input(Port::of::<Bit>("input", "The bits"))
///         .output(Port::of::<Bit>("output", "The same, masked"))
/// };
/// let mask = with_ports(BlockType::new("mask", "Masks bits", plan).applies(MASKING));
/// let unmask = with_ports(BlockType::new("unmask", "Unmasks them", plan).undoes(MASKING));
/// assert_eq!([mask.name(), unmask.name()], ["mask", "unmask"]);
/// ```
#[derive(Debug, Clone, Copy)]
pub struct Operation {
    name: &'static str,
    /// Indexed by [`Agreement`].
    parameters: [&'static [&'static str]; 3],
    /// What to tell a user whose receiver passes it over.
    pub(super) advice: Option<&'static str>,
}

/// What follows if both ends state a parameter, and differ.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Agreement {
    Refusal,
    Warning,
    Nothing,
}

impl Operation {
    /// An operation that messages call by this noun. Two with one name are the same.
    pub const fn new(name: &'static str) -> Self {
        Self { name, parameters: [&[]; 3], advice: None }
    }

    /// The parameters that both ends must share. Values that differ are refused.
    pub const fn exactly(mut self, parameters: &'static [&'static str]) -> Self {
        self.parameters[Agreement::Refusal as usize] = parameters;
        self
    }

    /// Those in which a receiver may differ on purpose. Values that differ draw a warning.
    pub const fn roughly(mut self, parameters: &'static [&'static str]) -> Self {
        self.parameters[Agreement::Warning as usize] = parameters;
        self
    }

    /// Those that are inherited, and that the planner compares itself.
    pub(crate) const fn unchecked(mut self, parameters: &'static [&'static str]) -> Self {
        self.parameters[Agreement::Nothing as usize] = parameters;
        self
    }

    /// Adds what to tell a user whose receiver passes it over.
    pub(crate) const fn advising(mut self, advice: &'static str) -> Self {
        self.advice = Some(advice);
        self
    }

    /// The noun.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// `None` for a parameter that is not inherited.
    pub(crate) fn agreement(&self, parameter: &str) -> Option<Agreement> {
        let kinds = [Agreement::Refusal, Agreement::Warning, Agreement::Nothing];
        kinds.into_iter().find(|&kind| self.parameters[kind as usize].contains(&parameter))
    }
}

impl PartialEq for Operation {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}
