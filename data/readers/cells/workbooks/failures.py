"""The errors for a workbook that cannot be read. Only a fault that was found in its content counts as damage."""

from importlib.metadata import version

from shopbound.errors import InputError


def damaged(cause: object) -> InputError:
    """The error for content that a parser has examined and rejected."""
    return InputError(f"the workbook is damaged ({cause!s:.100})")


def library_failed(library: str, error: BaseException) -> InputError:
    """The error for a parser that has crashed, which does not show whether the file or the parser is at fault."""
    return InputError(
        f"{library} {version(library)} failed on this workbook ({type(error).__name__}: {error!s:.100}). "
        "If a spreadsheet program opens it, save it from there as .xlsx, and please report the failure"
    )


def password_protected() -> InputError:
    """The error for an encrypted workbook."""
    return InputError("the workbook has a password; save it without one")
