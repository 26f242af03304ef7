from tdverify.model.formats.region import format_region
from tdverify.proof.checker import check_files
from tdverify.proof.store import model_file, proof_file


def proved(polyhedron, projection):
    """What the checker makes of the projection: "exact" or "safe"."""
    model = model_file({1: polyhedron}, projection.region.variables)
    return check_files(
        model, proof_file({1: projection.proof}), format_region({1: projection.region}).encode()
    )
