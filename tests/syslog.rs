//! A host's syslog daemon: it keeps what arrives on /dev/log.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixDatagram;
use std::path::Path;
use std::sync::Mutex;
use std::sync::mpsc::{self, Receiver};

/// Control messages. They queue behind everything that was logged before them.
const HAND_OVER: &[u8] = b"?";
const STOP: &[u8] = b".";

pub(crate) struct Syslog {
    control: UnixDatagram,
    handed_over: Mutex<Receiver<String>>,
}

impl Syslog {
    pub(crate) fn listen(path: &Path) -> Self {
        let socket = UnixDatagram::bind(path).unwrap();
        fs::set_permissions(path, Permissions::from_mode(0o666)).unwrap();
        let control = UnixDatagram::unbound().unwrap();
        control.connect(path).unwrap();
        let (sender, receiver) = mpsc::channel();
        std::thread::spawn(move || {
            let (mut buffer, mut lines) = (vec![0; 1 << 16], String::new());
            loop {
                let length = socket.recv(&mut buffer).unwrap();
                match &buffer[..length] {
                    STOP => return,
                    HAND_OVER => sender.send(std::mem::take(&mut lines)).unwrap(),
                    message => lines += &(String::from_utf8_lossy(message) + "\n"),
                }
            }
        });
        Self { control, handed_over: Mutex::new(receiver) }
    }

    pub(crate) fn take(&self) -> String {
        let handed_over = self.handed_over.lock().unwrap();
        self.control.send(HAND_OVER).unwrap();
        handed_over.recv().unwrap()
    }
}

impl Drop for Syslog {
    fn drop(&mut self) {
        let _ = self.control.send(STOP);
    }
}
