import pytest


@pytest.mark.parametrize(
    ("name", "shape"),
    [("leukemia.npz", (72, 7129)), ("heart_scale", (270, 13)), ("dexter.svm", (300, 19999))],
)
def test_the_public_sets_have_their_stated_shapes(read, shared_data, name, shape):
    assert read(shared_data / "regression" / name).X.shape == shape
