//! The stages. All but the session get their input from libpam, ask `pwhash_login`, and log the verdict.

use std::ffi::{CStr, c_int};

use pam::constants::{PAM_CHANGE_EXPIRED_AUTHTOK, PAM_DISALLOW_NULL_AUTHTOK, PAM_SILENT, PamFlag};
use pwhash_core::Password;
use pwhash_login::{decide_or_ask, failed};
use pwhash_protocol::{Code, Credentials, Question, Request, Requester, Verdict};
use pwhash_settings::Settings;
use pwhash_store::{Caller, escape, escape_cause};

use crate::handle::{Handle, Ids, Item, Stage, Token};
use crate::log;

const PAM_UPDATE_AUTHTOK: PamFlag = 0x2000;
const FAILURE_DELAY_MICROSECONDS: u32 = 2_000_000;
/// OpenVPN's settings name a prompt by its first word.
const CODE_PROMPT: &CStr = c"One-time code: ";
const NO_EARLIER_PASSWORD: &str =
    "use_first_pass or use_authtok is set, but no earlier module asked for the password";

/// One call from libpam.
pub(crate) struct Call<'a> {
    handle: &'a Handle,
    flags: PamFlag,
    /// We still prompt if the settings are bad, because a later module may need the password.
    settings: Result<Settings, String>,
    requester: Requester,
    nodelay: bool,
}

impl<'a> Call<'a> {
    pub(crate) fn new(
        handle: &'a Handle,
        stage: Stage,
        flags: c_int,
        mut settings: Result<Settings, String>,
        nodelay: bool,
    ) -> Self {
        let item = |item| String::from_utf8_lossy(&handle.item(item)).into_owned();
        let requester = Requester {
            service: item(Item::Service),
            remote_host: Some(item(Item::RemoteHost)),
            on_behalf_of: Ids::now().started_by,
            is_a_user: caller().is_stoppable,
        };
        if let Ok(settings) = &mut settings {
            settings.bind_service(&requester.service);
            if stage == Stage::Password {
                settings.set_app_passwords(false);
            }
            for warning in &settings.source.warnings {
                handle.syslog(libc::LOG_WARNING, &escape_cause(warning));
            }
            if settings.keys.debug {
                handle.syslog(
                    libc::LOG_DEBUG,
                    &escape_cause(&format!("store {}, flags {flags:#x}", settings.store)),
                );
            }
        }
        let nodelay = settings.as_ref().map_or(nodelay, |settings| settings.keys.nodelay);
        Self { handle, flags: flags as PamFlag, settings, requester, nodelay }
    }

    pub(crate) fn run(&self, stage: Stage) -> Code {
        if stage == Stage::Auth {
            self.delay_failure();
        }
        let outcome = match (self.handle.user(), stage) {
            (None, _) => Err(Code::AuthErr.because("no user name was given")),
            (Some(name), Stage::Auth) => self.log_in(&name),
            (Some(name), Stage::Account) => self.account(&name),
            (Some(name), Stage::Password) => self.change_password(&name),
        };
        let (Ok(verdict) | Err(verdict)) = outcome;
        // The first pass of a password change has nothing to report unless it fails.
        if stage != Stage::Password || self.has(PAM_UPDATE_AUTHTOK) || verdict.code != Code::Success
        {
            log::verdict(self.handle, stage, &verdict, self.is_set(|it| it.keys.quiet));
        }
        match (stage, verdict.code) {
            (Stage::Password, Code::AuthinfoUnavail) if self.has(PAM_UPDATE_AUTHTOK) => {
                Code::AuthtokErr
            }
            (_, code) => code,
        }
    }

    fn log_in(&self, name: &[u8]) -> Result<Verdict, Verdict> {
        let verdict = self.authenticate(name, self.credentials(Token::Current, None)?)?;
        match &verdict.user {
            Some(user) if !self.handle.set_user(user) => {
                Err(Code::AuthinfoUnavail.because("libpam did not take the user's name"))
            }
            _ => Ok(verdict),
        }
    }

    /// Every name gets the same prompts, since the store has not been asked yet. `earlier` is the
    /// answer to the second one, if it has been shown before.
    fn credentials(&self, token: Token, earlier: Option<Password>) -> Result<Credentials, Verdict> {
        let password = self.token(token, false).map_err(|cause| match &self.settings {
            Ok(_) => Code::AuthErr.because(cause),
            Err(bad_setting) => Code::ServiceErr.because(bad_setting),
        })?;
        let ask = || {
            let answer = earlier.or_else(|| self.handle.ask_hidden(CODE_PROMPT));
            answer.ok_or_else(|| Code::AuthErr.because("the prompt for the code got no answer"))
        };
        let second = self.is_set(Settings::has_code_prompt).then(ask).transpose()?;
        Ok(Credentials::new(password, second))
    }

    fn authenticate(&self, name: &[u8], given: Credentials) -> Result<Verdict, Verdict> {
        let from_sshd = is_sshd_junk(&given.password);
        let allow_empty =
            self.is_set(|settings| settings.keys.nullok) && !self.has(PAM_DISALLOW_NULL_AUTHTOK);
        self.ask(name, Question::Authenticate { given, allow_empty }).map_err(|mut refusal| {
            if from_sshd {
                refusal.cause += "; sshd withheld the password because the user has no account (run `pwhash sync`), \
                                  the user's shell does not exist, or sshd_config denies the login";
            }
            refusal
        })
    }

    fn account(&self, name: &[u8]) -> Result<Verdict, Verdict> {
        self.ask(name, Question::Account).inspect_err(|refusal| match refusal.code {
            Code::NewAuthtokReqd => self.tell("You must change your password now."),
            Code::AcctExpired | Code::AuthtokExpired => {
                self.tell("Your account has expired or is disabled. Ask your administrator.")
            }
            _ => {}
        })
    }

    /// libpam calls this twice, first to check and then to update. A stack can skip the first call,
    /// so the second checks everything again.
    fn change_password(&self, name: &[u8]) -> Result<Verdict, Verdict> {
        let only_expired = self.has(PAM_CHANGE_EXPIRED_AUTHTOK);
        let ours = self.ask(name, Question::MayChange { only_expired }).inspect_err(|refusal| {
            if refusal.code.is_fault() || refusal.code == Code::AuthtokErr {
                self.tell_unchanged(refusal);
            }
        })?;
        let administrator = self.is_for_administrator();
        if !administrator {
            self.delay_failure();
        }
        if !self.has(PAM_UPDATE_AUTHTOK) {
            return if administrator { Ok(ours) } else { self.check_old_password(name) };
        }
        let earlier = self.is_set(Settings::has_code_prompt).then(|| self.handle.swap_code(None));
        let old = (!administrator).then(|| self.credentials(Token::Old, earlier.flatten()));
        let old = old.transpose()?;
        if let Some(word) =
            self.settings.as_ref().ok().and_then(|settings| settings.keys.authtok_type.as_deref())
        {
            self.handle.set_token_type(word);
        }
        self.token(Token::Current, self.is_set(|settings| settings.keys.use_authtok))
            .map_err(|cause| Code::AuthtokErr.because(cause))
            .and_then(|new| self.ask(name, Question::Change { old, new }))
            .inspect_err(|refusal| {
                self.handle.clear_token(Token::Current);
                if refusal.code != Code::AuthErr {
                    self.tell_unchanged(refusal);
                }
            })
    }

    fn check_old_password(&self, name: &[u8]) -> Result<Verdict, Verdict> {
        let given = self.credentials(Token::Old, None)?;
        let verdict = self.authenticate(name, given.clone())?;
        if self.is_set(Settings::has_code_prompt) {
            self.handle.swap_code(Some(given.code.unwrap_or(given.password)));
        }
        Ok(verdict)
    }

    /// `Ok` is a success, and `Err` every other verdict.
    fn ask(&self, name: &[u8], question: Question) -> Result<Verdict, Verdict> {
        let request = Request { name: name.into(), question, requester: self.requester.clone() };
        let verdict = match &self.settings {
            Ok(settings) => decide_or_ask(settings, caller(), &request),
            Err(cause) => failed(name, &request.question, Code::ServiceErr.because(cause)),
        };
        if verdict.code == Code::Success { Ok(verdict) } else { Err(verdict) }
    }

    /// libpam handles `use_first_pass` and `use_authtok` as arguments, but not in the settings file.
    fn token(&self, which: Token, use_authtok: bool) -> Result<Password, String> {
        if (use_authtok || self.is_set(|settings| settings.keys.use_first_pass))
            && !self.handle.has_token(which)
        {
            return Err(NO_EARLIER_PASSWORD.to_owned());
        }
        self.handle.token(which)
    }

    /// Under passwd the effective uid is always 0. Under sshd the real one is, but the flag is set.
    fn is_for_administrator(&self) -> bool {
        Ids::now().real == 0 && !self.has(PAM_CHANGE_EXPIRED_AUTHTOK)
    }

    fn delay_failure(&self) {
        if !self.nodelay {
            self.handle.delay_failure(FAILURE_DELAY_MICROSECONDS);
        }
    }

    fn tell_unchanged(&self, refusal: &Verdict) {
        let Verdict { cause, .. } = if self.is_for_administrator() {
            refusal.clone()
        } else {
            refusal.clone().for_a_user()
        };
        self.tell(&format!("The password was not changed: {}.", escape(&cause)));
    }

    fn tell(&self, text: &str) {
        if !self.has(PAM_SILENT) {
            self.handle.tell(text);
        }
    }

    fn has(&self, flag: PamFlag) -> bool {
        self.flags & flag != 0
    }

    fn is_set(&self, setting: impl FnOnce(&Settings) -> bool) -> bool {
        self.settings.as_ref().is_ok_and(setting)
    }
}

/// Does nothing but tell the stack whether the user has one of our accounts, with a home that root can
/// safely make, so that a later pam_mkhomedir applies to those users alone.
pub(crate) fn open_session(handle: &Handle) -> Code {
    let name = handle.item(Item::User);
    let is_ours = matches!(pwhash_index::account(&name), Ok(Some(user)) if user.may_get_home());
    if is_ours && !pwhash_login::local::is_local(&name) { Code::Success } else { Code::Ignore }
}

fn caller() -> Caller {
    let Ids { real, effective, started_by } = Ids::now();
    let is_stoppable = effective == 0 && (real != 0 || started_by != 0);
    Caller { launch: crate::launch::launch, is_stoppable }
}

/// The verdict once a panic has been caught. Its message is not logged, as it could quote a secret.
pub(crate) fn after_panic(handle: &Handle, stage: Stage) -> Code {
    let mut verdict = Code::ServiceErr.because("internal error (a panic); please report this bug");
    if stage == Stage::Account {
        verdict = failed(&handle.item(Item::User), &Question::Account, verdict);
    }
    log::verdict(handle, stage, &verdict, false);
    verdict.code
}

/// If sshd will refuse a user anyway, it replaces the password with filler of the same length.
fn is_sshd_junk(password: &Password) -> bool {
    let length = password.as_bytes().len();
    let junk: Vec<u8> = b"\x08\n\r\x7fINCORRECT".iter().copied().cycle().take(length).collect();
    length > 0 && Password::new(&junk).is_ok_and(|junk| junk == *password)
}
