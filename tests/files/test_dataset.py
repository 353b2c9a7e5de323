import pytest


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("tables/datasets.xlsx", "Excel"),
        ("tables/datasets.xls", "Excel"),
        ("matrices/nist_ex1.mtx", "Matrix Market"),
        ("matrices/array_v7.mat", "MATLAB"),
    ],
)
def test_a_format_that_is_not_read_is_named(read, shared_data, name, kind):
    with pytest.raises(ValueError, match=f"{kind}.* Save the data as CSV"):
        read(shared_data / "formats" / name)


@pytest.mark.parametrize(
    ("name", "shape"),
    [("leukemia.npz", (72, 7129)), ("heart_scale", (270, 13)), ("dexter.svm", (300, 19999))],
)
def test_the_public_sets_have_their_stated_shapes(read, shared_data, name, shape):
    assert read(shared_data / "regression" / name).X.shape == shape
