"""A job object of Windows: a set of processes, which holds all that they start and ends them."""

import ctypes
import sys
import time
import weakref
from ctypes import wintypes
from typing import Any

assert sys.platform == "win32"

# The names and layouts are those of winnt.h.
_BASIC_ACCOUNTING_INFORMATION, _EXTENDED_LIMIT_INFORMATION = 1, 9
_LIMIT_BREAKAWAY_OK, _LIMIT_KILL_ON_JOB_CLOSE = 0x800, 0x2000
_LIMIT_DIE_ON_UNHANDLED_EXCEPTION = 0x400  # Else a crash may wait for a click in a dialog.
_PROCESS_TERMINATE, _PROCESS_SET_QUOTA, _PROCESS_SUSPEND_RESUME = 0x1, 0x100, 0x800
CREATE_SUSPENDED = 0x4
_DYING = 5.0  # Seconds to wait for killed processes, whose files nobody can remove until they end.

_kernel32, _ntdll = ctypes.WinDLL("kernel32", use_last_error=True), ctypes.WinDLL("ntdll")
_kernel32.CreateJobObjectW.restype = _kernel32.OpenProcess.restype = wintypes.HANDLE


class _BasicLimits(ctypes.Structure):
    _fields_ = (
        ("user_time_limits", ctypes.c_int64 * 2),
        ("flags", wintypes.DWORD),
        ("working_set_sizes", ctypes.c_size_t * 2),
        ("active_process_limit", wintypes.DWORD),
        ("affinity", ctypes.c_size_t),
        ("classes", wintypes.DWORD * 2),
    )


class _ExtendedLimits(ctypes.Structure):
    _fields_ = (
        ("basic", _BasicLimits),
        ("io_counters", ctypes.c_uint64 * 6),
        ("memory", ctypes.c_size_t * 4),
    )


class _Accounting(ctypes.Structure):
    _fields_ = (
        ("times", ctypes.c_int64 * 4),
        ("page_faults", wintypes.DWORD),
        ("total", wintypes.DWORD),
        ("active", wintypes.DWORD),
        ("terminated", wintypes.DWORD),
    )


class JobObject:
    """Windows kills its processes when this object's own process ends, however that ends.

    It is two nested jobs. A program that asks for a child outside its job cannot start that child
    unless the job allows it, and where it does, Cygwin and Git's bash ask so for every child. So
    the inner job lets children break away, and the outer one keeps them.
    """

    def __init__(self) -> None:
        self._handle = self._create(_LIMIT_KILL_ON_JOB_CLOSE | _LIMIT_DIE_ON_UNHANDLED_EXCEPTION)
        self._inner = self._create(_LIMIT_BREAKAWAY_OK)

    def _create(self, flags: int) -> wintypes.HANDLE:
        handle = wintypes.HANDLE(_checked(_kernel32.CreateJobObjectW(None, None)))
        weakref.finalize(self, _kernel32.CloseHandle, handle)
        limits = _ExtendedLimits()
        limits.basic.flags = flags
        given = _EXTENDED_LIMIT_INFORMATION, ctypes.byref(limits), ctypes.sizeof(limits)
        _checked(_kernel32.SetInformationJobObject(handle, *given))
        return handle

    def adopt(self, pid: int) -> None:
        """Take in a process that was created suspended, and so has no child yet, and let it run."""
        rights = _PROCESS_TERMINATE | _PROCESS_SET_QUOTA | _PROCESS_SUSPEND_RESUME
        process = wintypes.HANDLE(_checked(_kernel32.OpenProcess(rights, False, pid)))
        try:
            # A scheduler's job may forbid another within it. Then the process tree must do.
            _kernel32.AssignProcessToJobObject(self._handle, process)
            _kernel32.AssignProcessToJobObject(self._inner, process)
            # Popen has closed the thread's handle, which ResumeThread would need.
            if status := _ntdll.NtResumeProcess(process):
                raise ctypes.WinError(_ntdll.RtlNtStatusToDosError(status))
        finally:
            _kernel32.CloseHandle(process)

    @property
    def has_members(self) -> bool:
        counts = _Accounting()
        wanted = _BASIC_ACCOUNTING_INFORMATION, ctypes.byref(counts), ctypes.sizeof(counts)
        _checked(_kernel32.QueryInformationJobObject(self._handle, *wanted, None))
        return counts.active > 0

    def kill(self) -> None:
        _kernel32.TerminateJobObject(self._handle, 1)
        deadline = time.monotonic() + _DYING
        while self.has_members and time.monotonic() < deadline:
            time.sleep(0.005)


def _checked(result: Any) -> Any:
    if not result:
        raise ctypes.WinError(ctypes.get_last_error())
    return result
