import pytest


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """A working folder, in which MLflow's store lasts for a module."""
    import mlflow

    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("MLFLOW_TRACKING_URI", raising=False)
        patch.chdir(path := tmp_path_factory.mktemp("runs"))
        yield mlflow.MlflowClient
    assert not (path / "mlflow.db").exists()
