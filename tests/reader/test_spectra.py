import numpy as np
import pytest
from astropy.table import Table

from selinf.datasets import read_spectrum

NEAR_WHOPPER = 1 << 8  # of the whole fibre
BRIGHT_SKY = 1 << 23
REJECTED = 1 << 25


def test_a_pixel_flagged_in_every_exposure_is_masked(tmp_path):
    flags = np.array([0, BRIGHT_SKY, REJECTED, 0, 0], dtype=np.int32) | NEAR_WHOPPER
    columns = {"LOGLAM": [3.0] * 5, "FLUX": [7.0] * 5, "IVAR": [4.0, 4.0, 4.0, 0.0, 4.0]}
    Table(columns | {"AND_MASK": flags, "OR_MASK": [REJECTED] * 5}).write(tmp_path / "spec.fits")
    spectrum = read_spectrum(tmp_path / "spec.fits")
    assert spectrum["sigma"].tolist() == [0.5, np.inf, np.inf, np.inf, 0.5]
    assert spectrum["flux"].tolist() == [7.0] * 5


@pytest.mark.parametrize("size", [0, 100, 3000, 6000])
def test_a_file_that_is_cut_short_is_named(tmp_path, size):
    path = tmp_path / "spec.fits"
    Table({name: np.ones(500) for name in ("loglam", "flux", "ivar")}).write(path)
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(ValueError, match=r"spec\.fits` is damaged"):
        read_spectrum(path)
