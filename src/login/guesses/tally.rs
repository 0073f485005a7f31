//! One person's wrong passwords, and the rules for who must wait.
//!
//! Addresses and wrong passwords are known only by keyed numbers. Times are seconds since 1970, and
//! one in the future counts as long ago, so that a clock which is set back keeps nobody waiting.

const FIRST_WAIT: u32 = 60;
const LONGEST_WAIT: u32 = 900;
/// An address that has not guessed for this long starts afresh.
const DAY: u32 = 86_400;
const QUARTER: u32 = 900;
/// The time between two guesses, once those of an hour are used up.
const TRICKLE: u32 = 300;
/// An hour's guesses, as multiples of `guess_limit`, or of the default if that is more.
const HOURLY_FOR_ALL: u32 = 10;
const HOURLY_FOR_ONE: u32 = 4;
const LEAST_BASE: u32 = 10;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Tally {
    /// Stand for the stored hash that the first guess was at, and for the query that gave it. They
    /// are 0 while there is no guess.
    pub(super) target: u32,
    pub(super) query: u32,
    /// Of all addresses together.
    hourly: Hourly,
    /// The addresses from which the person has logged in, each with a recent time at which they did.
    known: [[u32; 2]; 24],
    guessers: [Guesser; 10],
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Guesser {
    source: u32,
    /// Different wrong passwords since the last login from here.
    count: u32,
    last: u32,
    /// A login does not clear this. Otherwise a user's logins would renew the guesses of whoever
    /// shares their address.
    hourly: Hourly,
    /// The last wrong passwords, the newest first.
    marks: [u32; 10],
}

/// Guesses in the quarter of an hour of the `last` one, and in the four quarters before it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Hourly {
    last: u32,
    counts: [u32; 5],
}

#[derive(Debug, PartialEq)]
pub struct Wait {
    pub seconds: u32,
    /// Whether it is for every address from which the person has not logged in, and not for one.
    pub is_for_strangers: bool,
}

fn since(then: u32, now: u32) -> u32 {
    now.checked_sub(then).unwrap_or(u32::MAX)
}

impl Hourly {
    fn at(&self, now: u32) -> [u32; 5] {
        let gone = since(self.last / QUARTER, now / QUARTER) as usize;
        std::array::from_fn(|age| age.checked_sub(gone).map_or(0, |age| self.counts[age]))
    }

    fn total(&self, now: u32) -> u32 {
        self.at(now).into_iter().fold(0, u32::saturating_add)
    }

    fn add(&mut self, now: u32) {
        *self = Self { last: now, counts: self.at(now) };
        self.counts[0] = self.counts[0].saturating_add(1);
    }

    fn wait(&self, limit: u32, multiple: u32, now: u32) -> u32 {
        let is_used_up = self.total(now) >= limit.max(LEAST_BASE).saturating_mul(multiple);
        if is_used_up { TRICKLE.saturating_sub(since(self.last, now)) } else { 0 }
    }
}

impl Guesser {
    fn is_live(&self, now: u32) -> bool {
        since(self.last, now) < DAY
    }

    fn wait(&self, limit: u32, now: u32) -> Option<Wait> {
        let doubled = |times: u32| LONGEST_WAIT.min(FIRST_WAIT << times.min(8));
        let whole = self.count.checked_sub(limit).map_or(0, doubled);
        let left = whole.saturating_sub(since(self.last, now));
        let seconds = left.max(self.hourly.wait(limit, HOURLY_FOR_ONE, now));
        (seconds > 0).then_some(Wait { seconds, is_for_strangers: false })
    }
}

impl Tally {
    /// How long `source` must wait, if it must.
    pub(super) fn wait(&self, source: u32, limit: u32, now: u32) -> Option<Wait> {
        let own = self.guesser(source).and_then(|guesser| guesser.wait(limit, now));
        own.or_else(|| self.of_strangers(limit, now).filter(|_| !self.knows(source)))
    }

    pub(super) fn waits(&self, limit: u32, now: u32) -> impl Iterator<Item = Wait> {
        let own = self.guessers.iter().filter_map(move |guesser| guesser.wait(limit, now));
        own.chain(self.of_strangers(limit, now))
    }

    pub(super) fn is_calm(&self, source: u32, limit: u32, now: u32) -> bool {
        self.wait(source, limit, now).is_none()
            && self.guesser(source).is_none_or(|guesser| guesser.hourly.total(now) < limit)
    }

    /// Counts a wrong password, unless `source` has tried it since its last login.
    pub(super) fn count(&mut self, source: u32, mark: u32, now: u32) {
        let mut guesser = self.guesser(source).filter(|it| it.is_live(now)).copied();
        let guesser = guesser.get_or_insert(Guesser { source, ..Guesser::default() });
        let place = guesser.marks.iter().position(|known| *known == mark);
        match place {
            Some(place) if place < guesser.count as usize => return,
            // A mail client goes on with an old password, between its user's other logins.
            Some(_) => {}
            None => [&mut guesser.hourly, &mut self.hourly].into_iter().for_each(|it| it.add(now)),
        }
        let end = place.unwrap_or(guesser.marks.len() - 1);
        guesser.marks[..=end].rotate_right(1);
        guesser.marks[0] = mark;
        (guesser.count, guesser.last) = (guesser.count.saturating_add(1), now);

        let worth = |it: &Guesser| {
            let live = it.is_live(now).then(|| (self.knows(it.source), it.count, it.last));
            (it.source != source, live)
        };
        let place = (0..self.guessers.len()).min_by_key(|at| worth(&self.guessers[*at]));
        self.guessers[place.unwrap_or(0)] = *guesser;
    }

    /// Notes a login. Most change nothing, and so need no write.
    pub(super) fn trust(&mut self, source: u32, now: u32) {
        self.guessers.iter_mut().filter(|it| it.source == source).for_each(|it| it.count = 0);
        self.know(source, now);
    }

    /// Exempts `source` from the wait for strangers.
    pub(super) fn know(&mut self, source: u32, now: u32) {
        let place = self.known.iter_mut().min_by_key(|[known, when]| (*known != source, *when));
        if let Some(place) = place.filter(|it| it[0] != source || since(it[1], now) > DAY) {
            *place = [source, now];
        }
    }

    /// Whether the last guess was over a day ago.
    pub(super) fn is_idle(&self, now: u32) -> bool {
        !self.guessers.iter().any(|guesser| guesser.is_live(now))
    }

    pub(super) fn forgive(&mut self) {
        *self = Self { known: self.known, ..Self::default() };
    }

    /// Where the table is full, the tally with the least gives way.
    pub(super) fn worth(&self) -> (bool, u32) {
        let last_login = self.known.iter().map(|[_, when]| *when).max().unwrap_or(0);
        (last_login > 0, last_login.max(self.hourly.last))
    }

    /// Every number, in the order of the file.
    pub(super) fn words(&mut self) -> impl Iterator<Item = &mut u32> {
        fn of_hourly(it: &mut Hourly) -> impl Iterator<Item = &mut u32> {
            [&mut it.last].into_iter().chain(&mut it.counts)
        }
        let guessers = self.guessers.iter_mut().flat_map(|it| {
            let head = [&mut it.source, &mut it.count, &mut it.last];
            head.into_iter().chain(of_hourly(&mut it.hourly)).chain(&mut it.marks)
        });
        let head =
            [&mut self.target, &mut self.query].into_iter().chain(of_hourly(&mut self.hourly));
        head.chain(self.known.as_flattened_mut()).chain(guessers)
    }

    fn of_strangers(&self, limit: u32, now: u32) -> Option<Wait> {
        let seconds = self.hourly.wait(limit, HOURLY_FOR_ALL, now);
        (seconds > 0).then_some(Wait { seconds, is_for_strangers: true })
    }

    fn guesser(&self, source: u32) -> Option<&Guesser> {
        self.guessers.iter().find(|guesser| guesser.source == source)
    }

    fn knows(&self, source: u32) -> bool {
        self.known.iter().any(|[known, _]| *known == source)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const START: u32 = 1_800_000_000;
    const HOME: u32 = 1;

    /// Whether the guess was looked at.
    fn guess(tally: &mut Tally, source: u32, mark: u32, now: u32) -> bool {
        let is_open = tally.wait(source, 10, now).is_none();
        is_open.then(|| tally.count(source, mark, now)).is_some()
    }

    /// The most guesses that were looked at in any hour.
    fn busiest_hour(times: &[u32]) -> usize {
        let within = |start: &u32| times.iter().filter(|it| since(*start, **it) < 3600).count();
        times.iter().map(within).max().unwrap()
    }

    #[test]
    fn the_wait_doubles_up_to_a_quarter_of_an_hour() {
        let (tally, mut now) = (&mut Tally::default(), START);
        assert!((1..=10).all(|mark| guess(tally, 2, mark, now)));
        let waits = [11, 12, 13, 14, 15, 16].map(|mark| {
            let seconds = tally.wait(2, 10, now).unwrap().seconds;
            assert!(!guess(tally, 2, mark, now + seconds - 1));
            now += seconds;
            assert!(guess(tally, 2, mark, now));
            seconds
        });
        assert_eq!(waits, [60, 120, 240, 480, 900, 900]);
        assert!((1..=10).all(|mark| guess(tally, 2, mark, now + DAY)));
    }

    #[test]
    fn a_clock_that_is_set_back_keeps_nobody_waiting() {
        let tally = &mut Tally::default();
        (2..200).for_each(|mark| _ = guess(tally, mark / 10 + 2, mark, START));
        assert!(tally.waits(10, START).count() > 1);
        assert_eq!(tally.waits(10, START - 1).count(), 0);
    }

    #[test]
    fn an_old_password_between_logins_never_adds_up() {
        let tally = &mut Tally::default();
        for now in START..START + 500 {
            assert!(guess(tally, HOME, 7, now) && guess(tally, HOME, 7, now));
            tally.trust(HOME, now);
        }
        assert_eq!(tally.hourly.total(START + 500), 1);
    }

    #[test]
    fn any_number_of_addresses_get_about_a_hundred_an_hour_and_never_stop_a_known_one() {
        for seed in 0..20 {
            let (mut random, tally) = (fastrand::Rng::with_seed(seed), &mut Tally::default());
            let (addresses, pace) = (random.u32(10..1 << (seed + 5)), random.u32(2..30));
            let (mut now, mut times) = (START, Vec::new());
            tally.trust(HOME, now);
            for mark in 1..4000 {
                now += random.u32(0..pace);
                times.extend(guess(tally, random.u32(2..addresses + 2), mark, now).then_some(now));
                assert_eq!(tally.wait(HOME, 10, now), None);
                assert!(tally.waits(10, now).all(|wait| wait.seconds <= LONGEST_WAIT));
            }
            assert!((100..=112).contains(&busiest_hour(&times)), "seed {seed}");
        }
    }

    #[test]
    fn logins_do_not_renew_the_guesses_of_someone_at_the_same_address() {
        let (tally, mut times) = (&mut Tally::default(), Vec::new());
        for now in START..START + 10_000 {
            times.extend(guess(tally, HOME, now, now).then_some(now));
            if tally.wait(HOME, 10, now).is_none() {
                tally.trust(HOME, now);
            }
        }
        assert!((40..=52).contains(&busiest_hour(&times)));
    }

    #[test]
    fn an_address_that_waits_is_not_pushed_out_by_others() {
        let tally = &mut Tally::default();
        (1..=10).for_each(|mark| tally.count(2, mark, START));
        (3..80).for_each(|source| tally.count(source, 1, START + 1));
        assert_eq!(
            tally.wait(2, 10, START + 1),
            Some(Wait { seconds: 59, is_for_strangers: false })
        );
    }
}
