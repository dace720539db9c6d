//! What a supervisor needs: readiness, a watchdog, and an exit when a task dies.

use sd_notify::NotifyState;
use tokio::sync::watch;

use crate::ingest::Intake;
use crate::serve::Published;

/// Makes any panic end the process, so that a dead task cannot leave a daemon that looks alive.
pub fn exit_on_panic() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        tracing::error!("a task has died; exiting");
        std::process::exit(70);
    }));
}

/// Does nothing unless systemd started the process.
pub fn notify_systemd(state: NotifyState<'_>) {
    if let Err(error) = sd_notify::notify(&[state]) {
        tracing::warn!("cannot notify systemd: {error}");
    }
}

pub async fn report(mut published: watch::Receiver<Published>, intake: Intake) {
    if published
        .wait_for(|published| published.is_ready)
        .await
        .is_err()
    {
        return;
    }
    notify_systemd(NotifyState::Ready);
    let Some(watchdog_timeout) = sd_notify::watchdog_enabled() else {
        return;
    };
    loop {
        // An empty write checks that the writer is not stuck. An error counts as an answer too,
        // because a restart would not mend a full disk.
        intake.store(Vec::new()).await.ok();
        notify_systemd(NotifyState::Watchdog);
        tokio::time::sleep(watchdog_timeout / 4).await;
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_dead_task_ends_the_process_with_an_error() {
        const CHILD: &str = "NINESD_TEST_PANICS";
        if std::env::var_os(CHILD).is_some() {
            super::exit_on_panic();
            std::thread::spawn(|| panic!("as the test asked"))
                .join()
                .ok();
            return;
        }
        let mut child = std::process::Command::new(std::env::current_exe().unwrap());
        let output = child
            .args(["a_dead_task_ends_the_process", "--nocapture"])
            .env(CHILD, "1")
            .output()
            .unwrap();
        assert_eq!(output.status.code(), Some(70));
        assert!(String::from_utf8_lossy(&output.stderr).contains("as the test asked"));
    }
}
