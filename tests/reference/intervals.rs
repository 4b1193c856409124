use crate::common::{json, number, points};

#[test]
fn intervals_hold_the_true_rate_of_a_fading_link() {
    let link = "sweep l2-cpm --set fading=frame --ebn0 8,16";
    let truth = json(&format!("{link} --bits 1e8 --seed 0"));
    for rule in ["--bits 3e4", "--bits 3e5", "--min-frame-errors 20"] {
        let mut held = [0; 2];
        for seed in 1..=200 {
            let result = json(&format!("{link} {rule} --seed {seed}"));
            for ((held, point), truth) in
                held.iter_mut().zip(points(&result, 0)).zip(points(&truth, 0))
            {
                *held += u32::from(
                    (number(&point["ber_low"])..=number(&point["ber_high"]))
                        .contains(&number(&truth["ber"])),
                );
            }
        }
        println!("{rule}: {held:?} of 200 intervals hold the true rate");
        assert!(held.iter().all(|&held| held >= 180), "{rule}: {held:?} of 200");
    }
}
