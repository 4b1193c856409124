//! A block that goes wrong ends the run with a message.

use futuresdr::runtime::dev::prelude::*;

use super::{Library, netlist, run};
use crate::blocks::items::Bit;
use crate::blocks::registry::{BlockType, Param, Plan, Port, Registry};

#[derive(Block)]
struct Faulty {
    #[input]
    input: DefaultCpuReader<Bit>,
    fault: String,
}

impl Kernel for Faulty {
    async fn init(&mut self, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        assert_ne!(self.fault, "init", "on purpose");
        Ok(())
    }

    async fn work(&mut self, _: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        assert_ne!(self.fault, "work", "on purpose");
        anyhow::ensure!(self.fault != "error", "on purpose");
        Ok(())
    }
}

#[test]
fn errors_panics_and_stalls_are_reported() {
    let faulty = BlockType::new("faulty", "Goes wrong", |setup| {
        let fault: String = setup.get("fault")?;
        assert_ne!(fault, "plan", "on purpose");
        Ok(Plan::new(move |_| {
            assert_ne!(fault, "build", "on purpose");
            Ok(Faulty { input: Default::default(), fault: fault.clone() })
        }))
    });
    let mut registry = Registry::standard();
    registry
        .add(faulty.param(Param::text("fault", "When")).input(Port::of::<Bit>("input", "Bits")))
        .unwrap();
    let library = Library::new(registry);
    let file = "format = 1\nconnect = [\"a > b\"]\nparams.fault = \"\"\n[blocks]\na.type = \
                \"random_bits\"\nb = { type = \"faulty\", use = [\"fault\"] }";
    let message = |fault: &str| {
        format!(
            "{:#}",
            run(netlist(&library, file, &format!("fault={fault}")).unwrap()).err().unwrap()
        )
    };
    for fault in ["plan", "build", "init", "work", "error"] {
        let message = message(fault);
        assert!(
            message.contains(".toml:6: block `b` (faulty)") && message.contains("on purpose"),
            "{message}"
        );
    }
    assert!(message("none").contains("stalled"));
}
