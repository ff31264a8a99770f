//! Puts a finished file in the place of an older one, which may be open.

use std::io::{Error, ErrorKind, Result};
use std::path::Path;
use std::time::Duration;

/// What Windows answers for a file that is held: access denied, and a sharing violation.
const HELD: &[i32] = if cfg!(windows) { &[5, 32] } else { &[] };

/// Virus scanners and indexers hold a file for a moment, so a refusal is tried again.
const ATTEMPTS: usize = 20;
const PAUSE: Duration = Duration::from_millis(50);

/// On Windows the standard library can rename over a file that a reader such as `load` has open,
/// which tempfile's `persist` cannot. Nothing can if the reader has not allowed deletion.
pub(super) fn replace(new: &Path, old: &Path) -> Result<()> {
    retried(old, HELD, || std::fs::rename(new, old))
}

fn retried(old: &Path, held: &[i32], mut rename: impl FnMut() -> Result<()>) -> Result<()> {
    for _ in 0..ATTEMPTS {
        match rename() {
            Err(error) if error.raw_os_error().is_some_and(|code| held.contains(&code)) => {
                std::thread::sleep(PAUSE);
            }
            outcome => return outcome,
        }
    }
    let message = format!(
        "{} is open in a program or is write-protected, and was left as it was; close it, or save \
         under another name",
        old.display()
    );
    Err(Error::new(ErrorKind::PermissionDenied, message))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_held_file_is_tried_again() {
        let after = |refusals: usize, code: i32| {
            let mut answers = (0..refusals).map(|_| Err(Error::from_raw_os_error(code)));
            retried(Path::new("model"), &[32], || answers.next().unwrap_or(Ok(())))
        };
        after(2, 32).unwrap();
        assert_eq!(after(1, 2).unwrap_err().raw_os_error(), Some(2));
        let refusal = after(ATTEMPTS, 32).unwrap_err();
        assert_eq!(refusal.kind(), ErrorKind::PermissionDenied);
        assert!(refusal.to_string().starts_with("model is open"));
    }

    #[test]
    fn a_reader_keeps_the_old_contents() {
        let folder = tempfile::tempdir().unwrap();
        let (old, new) = (folder.path().join("old"), folder.path().join("new"));
        std::fs::write(&old, "old").unwrap();
        std::fs::write(&new, "new").unwrap();
        let reader = std::fs::File::open(&old).unwrap();
        replace(&new, &old).unwrap();
        assert_eq!(std::io::read_to_string(reader).unwrap(), "old");
        assert_eq!(std::fs::read_to_string(old).unwrap(), "new");
    }
}
