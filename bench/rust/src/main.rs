//! crossbeam-channel on the benchmark's scenarios, with the same checks and warm-up as src/programs/channels.ts.
//! Usage: peer flow|select|pingpong COUNT CAPACITY|Infinity [SENDERS RECEIVERS]; prints the nanoseconds of one message.
use crossbeam_channel::{bounded, never, select, unbounded, Receiver, Sender};
use std::{env, thread, time::Instant};

/// What one receiver has seen. Sender k of n sends k, k+n, k+2n and so on; n is a power of two.
struct Tally {
    count: i64,
    sum: i64,
    mask: usize,
    last: [i32; 4],
}

impl Tally {
    fn new(senders: usize) -> Self {
        Tally { count: 0, sum: 0, mask: senders - 1, last: [-1; 4] }
    }

    fn add(&mut self, value: i32) {
        let last = &mut self.last[value as usize & self.mask];
        assert!(value > *last, "a message came out of order");
        *last = value;
        self.count += 1;
        self.sum += i64::from(value);
    }
}

fn check_totals(count: usize, tallies: impl IntoIterator<Item = Tally>) {
    let totals = tallies.into_iter().fold((0, 0), |(seen, sum), t| (seen + t.count, sum + t.sum));
    let n = count as i64;
    assert_eq!(totals, (n, n * (n - 1) / 2), "messages were lost or repeated");
}

fn channel(capacity: Option<usize>) -> (Sender<i32>, Receiver<i32>) {
    capacity.map_or_else(unbounded, bounded)
}

fn send_share(tx: Sender<i32>, first: usize, step: usize, count: usize) {
    thread::spawn(move || (first..count).step_by(step).for_each(|i| tx.send(i as i32).unwrap()));
}

fn flow(count: usize, capacity: Option<usize>, senders: usize, receivers: usize) {
    let (tx, rx) = channel(capacity);
    (0..senders).for_each(|k| send_share(tx.clone(), k, senders, count));
    drop(tx);
    let receive = |rx: Receiver<i32>| {
        thread::spawn(move || {
            let mut seen = Tally::new(senders);
            rx.iter().for_each(|value| seen.add(value));
            seen
        })
    };
    let threads: Vec<_> = (0..receivers).map(|_| receive(rx.clone())).collect();
    check_totals(count, threads.into_iter().map(|thread| thread.join().unwrap()));
}

fn select_of_four(count: usize, capacity: Option<usize>) {
    let mut arms = [0, 1, 2, 3].map(|k| {
        let (tx, rx) = channel(capacity);
        send_share(tx, k, 4, count);
        rx
    });
    let mut seen = Tally::new(4);
    let mut open = 4;
    while open > 0 {
        let (arm, result) = select! {
            recv(arms[0]) -> result => (0, result),
            recv(arms[1]) -> result => (1, result),
            recv(arms[2]) -> result => (2, result),
            recv(arms[3]) -> result => (3, result),
        };
        if let Ok(value) = result {
            seen.add(value);
        } else {
            arms[arm] = never();
            open -= 1;
        }
    }
    check_totals(count, [seen]);
}

fn ping_pong(count: usize, capacity: Option<usize>) {
    let (ping_tx, ping_rx) = channel(capacity);
    let (pong_tx, pong_rx) = channel(capacity);
    thread::spawn(move || ping_rx.iter().for_each(|value| pong_tx.send(value).unwrap()));
    let mut seen = Tally::new(1);
    for i in 0..count {
        ping_tx.send(i as i32).unwrap();
        seen.add(pong_rx.recv().unwrap());
    }
    check_totals(count, [seen]);
}

fn main() {
    let args: Vec<String> = env::args().collect();
    let number = |index: usize| args[index].parse::<usize>().unwrap();
    let capacity = (args[3] != "Infinity").then(|| number(3));
    let run = |count| match args[1].as_str() {
        "flow" => flow(count, capacity, number(4), number(5)),
        "select" => select_of_four(count, capacity),
        "pingpong" => ping_pong(count, capacity),
        other => panic!("unknown shape {other}"),
    };
    let count = number(2);
    for _ in 0..4 {
        run(count / 8);
    }
    let start = Instant::now();
    run(count);
    println!("{{\"cost\":{}}}", start.elapsed().as_nanos() as f64 / count as f64);
}
