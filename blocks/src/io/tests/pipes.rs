use std::fs::File;
use std::io::Write;
use std::process::Command;
use std::thread;

use super::*;

fn pipe(folder: &Folder, name: &str) -> PathBuf {
    assert!(Command::new("mkfifo").arg(folder.path(name)).status().unwrap().success());
    folder.path(name)
}

#[test]
fn antennas_pass_through_one_pipe_or_one_each() {
    for names in [&["both"][..], &["first", "second"]] {
        let (folder, lanes) = (Folder::new(), signal(2, 100_000));
        let pipes: Vec<_> = names.iter().map(|name| pipe(&folder, name)).collect();
        thread::scope(|scope| {
            scope.spawn(|| write(&pipes, &lanes, &Default::default()).unwrap());
            let options = SourceOptions { antennas: Some(2), ..Default::default() };
            assert_eq!(read(&pipes, &options).unwrap(), lanes);
        });
    }
}

#[test]
fn samples_may_trickle_in_byte_by_byte() {
    let (folder, lanes) = (Folder::new(), signal(1, 500));
    let path = pipe(&folder, "slow");
    thread::scope(|scope| {
        scope.spawn(|| {
            let mut pipe = File::create(&path).unwrap();
            for byte in bytemuck::cast_slice(&lanes[0]) {
                pipe.write_all(&[*byte]).unwrap();
                thread::yield_now();
            }
        });
        assert_eq!(read_one(&path).unwrap(), lanes);
    });
}

#[test]
fn stalled_pipes_do_not_hold_up_a_stop() {
    let folder = Folder::new();
    let (silent, unread) = (pipe(&folder, "silent"), pipe(&folder, "unread"));
    let mut fg = writing(&[&unread], &signal(1, 100_000), &Default::default(), true).unwrap();
    let source = fg.add(SignalSource::new(&[silent], &Default::default()).unwrap()).unwrap();
    let sink = fg.add(VectorSink::<Complex32>::new(0)).unwrap();
    fg.stream_dyn(source.id(), "output[0]", sink.id(), "input").unwrap();
    let runtime = Runtime::new();
    let running = runtime.start(fg).unwrap();
    let _reader = File::open(unread).unwrap();
    let fg = block_on(running.stop_and_wait()).unwrap();
    assert!(fg.block(&sink).unwrap().items().is_empty());
}

#[test]
fn a_closed_pipe_and_a_full_disk_are_named() {
    let (folder, lanes) = (Folder::new(), signal(1, 100_000));
    let path = pipe(&folder, "closed");
    thread::scope(|scope| {
        scope.spawn(|| drop(File::open(&path)));
        assert_fails(write(&[&path], &lanes, &Default::default()), "closed the pipe");
    });
    write(&["/dev/null"], &lanes, &Default::default()).unwrap();
    if cfg!(target_os = "linux") {
        assert_fails(write(&["/dev/full"], &lanes, &Default::default()), "the disk is full");
    }
}
