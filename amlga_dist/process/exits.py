"""What an exit code says about how a process ended."""

import signal

_SHELL_OFFSET = 128
_HARMLESS = {
    signal.SIGCHLD,
    signal.SIGCONT,
    signal.SIGSTOP,
    signal.SIGTSTP,
    signal.SIGTTIN,
    signal.SIGTTOU,
    signal.SIGURG,
    signal.SIGWINCH,
}
_FATAL = set(range(1, 32)) - _HARMLESS


def fatal_signal(code: int) -> int | None:
    """The signal that ended the process, or the command that it ran as a shell."""
    if code < 0:
        return -code
    number = code - _SHELL_OFFSET
    return number if number in _FATAL else None


def describe_exit(code: int) -> str:
    number = fatal_signal(code)
    if number is None:
        return f"exited with code {code}"
    cause = f"signal {number} ({signal.strsignal(number)})"
    if code < 0:
        return f"was ended by {cause}"
    return f"exited with code {code}, which stands for {cause}"
