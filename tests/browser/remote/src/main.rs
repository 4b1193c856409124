//! Drives the control port at the given URL with FutureSDR's own client: lists the blocks, and
//! sets and reads each one's `ebn0_db`.

use std::error::Error;

use futuresdr_remote::{Handler, Remote};
use futuresdr_types::Pmt;

fn main() -> Result<(), Box<dyn Error>> {
    let url = std::env::args().nth(1).ok_or("give the server's URL")?;
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(drive(url))
}

async fn drive(url: String) -> Result<(), Box<dyn Error>> {
    let level = || Handler::Name("ebn0_db".into());
    for flowgraph in Remote::new(url).flowgraphs().await? {
        for mut block in flowgraph.blocks() {
            block.update().await?;
            println!("block {}", block.description().instance_name);
            if block.description().message_inputs.iter().any(|port| port == "ebn0_db") {
                println!("set {:?}", block.callback(level(), Pmt::F64(3.5)).await?);
                println!("bad {:?}", block.callback(level(), Pmt::Bool(true)).await?);
                println!("read {:?}", block.call(level()).await?);
            }
        }
    }
    Ok(())
}
