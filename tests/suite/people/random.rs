//! Random renames, deletions, re-creations and restores, with syncs at random moments.

use std::collections::HashMap;

use fastrand::Rng;

use super::*;

const NAMES: [&str; 4] = ["ann", "Ann", "bob", "cy"];
const TEAMS: [&str; 3] = ["dev", "ops", "ops "];
const STEPS: usize = 80;

/// A person is known by their password, which nobody else ever has. The teams that root meant are
/// those that were created at the time 100.
struct Story {
    forum: Forum,
    random: Rng,
    told: Vec<String>,
    /// Who has logged in with each uid.
    owners: HashMap<u32, String>,
}

/// How often the stories reached what they are about.
#[derive(Debug, Default)]
struct Seen {
    renamed_logins: usize,
    refused_namesakes: usize,
    logins_with_sudo: usize,
    members_of_a_false_ops: usize,
}

#[test]
fn no_uid_has_two_people_and_nobody_has_a_group_that_root_did_not_mean() {
    let mut seen = Seen::default();
    for seed in 0..6 {
        let forum = Forum::new(&format!("ids = '32000-32999'\nname = '{{lower}}'\n{DEV_AND_OPS}"));
        forum.register("ann", "first", &["dev", "ops"]);
        forum.back_up();
        forum.sync();
        let told = vec![format!("seed {seed}")];
        let mut story = Story { forum, random: Rng::with_seed(seed), told, owners: HashMap::new() };
        for step in 0..STEPS {
            let is_synced = story.step(step);
            story.judge(is_synced, &mut seen);
        }
    }
    let Seen { renamed_logins, refused_namesakes, logins_with_sudo, members_of_a_false_ops } = seen;
    let counts = [renamed_logins, refused_namesakes, logins_with_sudo, members_of_a_false_ops];
    assert!(counts.iter().all(|count| *count >= 10), "{seen:?}");
}

impl Story {
    /// Returns whether it was a sync.
    fn step(&mut self, step: usize) -> bool {
        let [name, other] = [(); 2].map(|()| self.random.choice(NAMES).unwrap());
        let team = self.random.choice(TEAMS).unwrap();
        let (created, member) =
            (1000 + step, format!("(SELECT id FROM members WHERE name = '{name}')"));
        let action = match self.random.usize(..24) {
            0..4 => format!(
                "INSERT OR IGNORE INTO members (created, name, hash) VALUES ({created}, '{name}', '{{PLAIN}}p{step}');
                 INSERT INTO seats SELECT {member}, id FROM teams WHERE created = 100 AND id = 1"
            ),
            4..7 => format!("UPDATE OR IGNORE members SET name = '{other}' WHERE name = '{name}'"),
            7..9 => format!("DELETE FROM members WHERE name = '{name}'"),
            9 | 10 => format!(
                "UPDATE teams SET name = 'old{step}' WHERE name = '{team}';
                 INSERT INTO teams (created, name) VALUES ({created}, '{team}')"
            ),
            11 => format!("DELETE FROM teams WHERE name = '{team}' AND (id, created) <> (1, 100)"),
            12..15 => format!("INSERT INTO seats SELECT {member}, id FROM teams WHERE name = '{team}' OR id = {}", step % 4),
            15 => format!("DELETE FROM seats WHERE member = {member} AND team = 2"),
            16 => "back up".into(),
            17 => "restore".into(),
            18 => format!("user retire {}", name.to_lowercase()),
            _ => "sync --allow-empty".into(),
        };
        match action.split(' ').next().unwrap() {
            "back" => self.forum.back_up(),
            "restore" => self.forum.restore(),
            "user" => drop(self.forum.pwhash(&action)),
            "sync" => drop(self.forum.pwhash(&action).ok()),
            _ => self.forum.sql(&action),
        }
        let is_synced = action.starts_with("sync");
        self.told.push(action);
        is_synced
    }

    /// Everyone tries their password on every account.
    fn judge(&mut self, is_synced: bool, seen: &mut Seen) {
        let (forum, told) = (&self.forum, &self.told);
        let (people, driver) = (self.people(), &mut forum.host.driver());
        let each = "getent -s pwhash passwd | while IFS=: read name x uid rest; do echo $name $uid $(id -G $name); done";
        for line in forum.host.sh(each).ok().lines() {
            let [account, uid, gids @ ..] = &Vec::from_iter(line.split(' '))[..] else {
                panic!("{line}")
            };
            let uid = uid.parse().unwrap();
            for Member { name, password, in_dev, in_ops, in_false_ops } in &people {
                if !admits(driver, "", account, password) {
                    let is_owner = self.owners.get(&uid) == Some(password);
                    assert!(!(is_synced && is_owner && *in_dev), "{name} is locked out: {told:#?}");
                    seen.refused_namesakes += usize::from(name == account && *in_dev && !is_owner);
                    continue;
                }
                let owner = self.owners.entry(uid).or_insert_with(|| password.clone());
                assert_eq!(owner, password, "two people have the uid {uid}: {told:#?}");
                let has_sudo = gids.contains(&"27");
                assert!(*in_dev && (*in_ops || !has_sudo), "{name} is {line}: {told:#?}");
                assert!(!is_synced || has_sudo == *in_ops, "{name} lacks sudo: {told:#?}");
                seen.renamed_logins += usize::from(name.to_lowercase() != *account);
                seen.logins_with_sudo += usize::from(has_sudo);
                seen.members_of_a_false_ops += usize::from(*in_false_ops && !in_ops);
            }
        }
    }

    fn people(&self) -> Vec<Member> {
        let is_in =
            "SELECT count(*) > 0 FROM seats JOIN teams t ON t.id = team WHERE member = m.id AND";
        let sql = format!(
            "SELECT name, substr(hash, 8), ({is_in} (t.id, t.created) = (1, 100)),
                ({is_in} (t.id, t.created) = (2, 100)), ({is_in} t.name = 'ops' AND t.created > 100)
             FROM members m"
        );
        let mut statement = self.forum.database.prepare(&sql).unwrap();
        let rows = statement.query_map([], |row| {
            let (name, password, in_dev, in_ops, in_false_ops) = row.try_into()?;
            Ok(Member { name, password, in_dev, in_ops, in_false_ops })
        });
        rows.unwrap().map(Result::unwrap).collect()
    }
}

struct Member {
    name: String,
    password: String,
    in_dev: bool,
    in_ops: bool,
    in_false_ops: bool,
}
