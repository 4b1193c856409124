//! Sweeps across local MPI ranks: `cargo test --features mpi --test cluster`. Needs Open MPI.

#[path = "../common/mod.rs"]
mod common;

use std::process::{Command, Stdio};

use common::{Scratch, assert_contains, json, text, wait_for_progress};

/// `mpirun` over shared memory, with its own messages on loopback. Each of `programs` is a
/// number of ranks and their arguments.
fn mpirun(scratch: &Scratch, programs: &[(usize, &str)]) -> Command {
    let mut command = Command::new("mpirun");
    let options = "--oversubscribe --bind-to none --mca pml ob1 --mca btl self,vader --mca \
                   oob_tcp_if_include lo";
    command.args(options.split(' ')).current_dir(scratch.path()).stdin(Stdio::null());
    command
        .envs([("OMPI_ALLOW_RUN_AS_ROOT", "1"), ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")])
        .env("TMPDIR", scratch.path());
    for (at, (ranks, line)) in programs.iter().enumerate() {
        command
            .args((at > 0).then_some(":"))
            .args(["-n", &ranks.to_string(), env!("CARGO_BIN_EXE_spacetime")])
            .args(line.split(' '));
    }
    command
}

fn result(mut command: Command) -> serde_json::Value {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", text(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn any_number_of_ranks_gives_the_result_of_one_process() {
    let sweep = "sweep l2-cpm --ebn0 0:4:16 --vary rx=1,2 --max-bits 4e6 --min-ber 1e-4";
    let expected = json(sweep);
    for (ranks, threads) in [(1, ""), (2, ""), (4, ""), (2, " --threads 3")] {
        assert_eq!(
            result(mpirun(&Scratch::new(), &[(ranks, &format!("{sweep} --json{threads}"))])),
            expected,
            "{ranks} ranks"
        );
    }
}

#[test]
fn tasks_that_mpi_does_not_join_are_refused() {
    for launcher in ["SLURM_STEP_NUM_TASKS", "PMI_SIZE"] {
        let scratch = Scratch::new();
        let mut command = scratch.command("sweep msk --ebn0 4");
        let alone = [
            ("OMPI_MCA_btl", "self"),
            ("OMPI_MCA_pml", "ob1"),
            ("OMPI_MCA_ess_singleton_isolated", "1"),
        ];
        let output =
            command.env(launcher, "4").envs(alone).env("TMPDIR", scratch.path()).output().unwrap();
        assert_eq!(output.status.code(), Some(2), "{}", text(&output.stderr));
        assert_contains(&text(&output.stderr), &["each task would run the whole sweep"]);
    }
}

#[test]
fn importance_sampling_gives_the_result_of_one_process() {
    let sweep = "sweep uncoded --set fading=frame --ebn0 20,40 --rare";
    assert_eq!(result(mpirun(&Scratch::new(), &[(3, &format!("{sweep} --json"))])), json(sweep));
}

#[test]
fn a_killed_job_resumes_on_another_number_of_ranks() {
    let (scratch, sweep) = (Scratch::new(), "sweep artm --ebn0 6,9 --bits 3e7");
    let line = format!("{sweep} --out r --json");
    let mut job = mpirun(&scratch, &[(4, &line)])
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    assert!(wait_for_progress(&scratch, &mut job, 0.0) > 0.0);
    Command::new("pkill").args(["-KILL", "-P", &job.id().to_string()]).status().unwrap();
    assert!(!job.wait().unwrap().success());
    assert_contains(&text(&scratch.read("r/sweep.json")), &["\"complete\": false"]);
    assert_eq!(result(mpirun(&scratch, &[(2, &line)])), json(sweep));
}

#[test]
fn a_fault_on_any_rank_ends_the_job_with_one_message() {
    let good = "sweep msk --ebn0 4";
    for (programs, message) in [
        ([(1, good), (2, "sweep missing.toml --ebn0 4")], "on rank 1"),
        ([(1, good), (1, "sweep msk --ebn0 5")], "different sweep"),
        ([(1, "sweep missing.toml --ebn0 4"), (2, good)], "missing.toml"),
    ] {
        let output = mpirun(&Scratch::new(), &programs).output().unwrap();
        let errors = text(&output.stderr);
        assert_eq!(
            (output.status.code(), errors.matches("error:").count()),
            (Some(2), 1),
            "{errors}"
        );
        assert_contains(&errors, &[message]);
    }
}
