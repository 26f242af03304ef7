"""The model that a results folder certified, for the commands that come after `certify`."""

import os
from pathlib import Path

from tdverify.model import Model
from tdverify.proof.checker import ProofError, require
from tdverify.support.errors import InputError, Problem
from tdverify.workflows.check.firm_table import with_stored_offer
from tdverify.workflows.check.folder import Folder
from tdverify.workflows.check.study import bound_model


def certified_model(study: str | os.PathLike[str], results: str | os.PathLike[str]) -> Model:
    """The study's model as `results` holds it, with any margins, AC-proved rows and firm offer.

    Raises InputError unless the folder is whole, is this study's, and has proofs that were accepted.
    The proofs are not checked again: `check` does that.
    """
    try:
        folder = Folder(Path(results), Path(study), public=False)
        if folder.study is None:
            raise InputError(Problem(os.fspath(study), "", "is no study"))
        for name in folder.report["checks"].keys() & {"proof", "ac_proof"}:
            status = folder.report["checks"][name]["status"]
            require(
                status == "pass" or (name, status) == ("ac_proof", "undecided"), f"its `{name}` is {status}"
            )
        return with_stored_offer(folder, bound_model(folder, folder.study)[0])
    except ProofError as error:
        raise InputError(Problem(os.fspath(results), "", str(error))) from None
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(Problem(os.fspath(results), "", f"is malformed ({repr(error)[:100]})")) from None
