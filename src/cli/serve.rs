//! `serve`: a flowgraph under the web UI.

use std::io::ErrorKind;
use std::net::{SocketAddr, TcpListener};

use anyhow::{Result, anyhow};
use clap::Args;
use serde_json::json;

use super::Context;
use super::options::{Effort, Target};
use crate::web::{self, Conditions, Guard, Session};
use crate::{interrupt, report};

#[derive(Args)]
pub struct Serve {
    #[command(flatten)]
    target: Target,
    /// Where to listen; port 0 takes any free one. Any but a loopback address needs a token
    #[arg(long, value_name = "ADDRESS:PORT", default_value = "127.0.0.1:1337", value_parser = parse_address)]
    bind: SocketAddr,
    /// A secret of 16 characters or more, which every request must then bring
    #[arg(long, env = "SPACETIME_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// A host name under which browsers reach this machine; may repeat
    #[arg(long, value_name = "NAME")]
    allow_host: Vec<String>,
    /// The share of one core that the flowgraph may use; 0 is no limit. A radio sets its own pace
    #[arg(long, value_name = "PERCENT", default_value_t = 25, value_parser = clap::value_parser!(u8).range(..=100))]
    load: u8,
    #[command(flatten)]
    effort: Effort,
    /// Let sinks replace files, as they do with every rebuild
    #[arg(long)]
    force: bool,
}

fn parse_address(text: &str) -> Result<SocketAddr, String> {
    let text =
        text.strip_prefix("localhost:").map_or(text.into(), |port| format!("127.0.0.1:{port}"));
    text.parse().map_err(|_| "write an IP address and a port, as in 127.0.0.1:1337".into())
}

impl Serve {
    pub fn execute(self, context: &Context) -> Result<()> {
        let guard = Guard::new(self.bind, self.token, self.allow_host)?;
        let document = self.target.runnable(context)?;
        // The port comes first, so that nothing goes on the air with no way to control it.
        let listener = TcpListener::bind(self.bind).map_err(|error| match error.kind() {
            ErrorKind::AddrInUse => {
                anyhow!(
                    "{} is in use; choose another port with --bind, or port 0 for any",
                    self.bind
                )
            }
            _ => anyhow!("cannot listen on {}: {error}", self.bind),
        })?;
        let guard = guard.on_port(listener.local_addr()?.port());
        let conditions = Conditions {
            seed: self.effort.seed,
            threads: self.effort.threads(),
            load: (self.load > 0).then(|| f64::from(self.load) / 100.0),
            force: self.force,
        };
        interrupt::catch();
        let session =
            Session::start(context.library.clone(), document, self.target.settings, conditions)?;

        web::prophecy_missing().into_iter().for_each(report::log);
        let url = guard.url();
        let announced = if session.graph().writes_to_standard_output() {
            report::log(url);
            Ok(())
        } else {
            context.print(&json!({"format": 1, "url": url}), || format!("{url}\n"))
        };
        let served = announced
            .and_then(|()| web::serve(listener, guard, session.clone(), interrupt::requested));
        served.and(session.finish())
    }
}
