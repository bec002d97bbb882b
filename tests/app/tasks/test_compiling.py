from numba import njit

from dbl.app.tasks.waiting import MESSAGE, announcing_compilation


def kernel_of(module):
    def one():
        return 1

    one.__module__ = module
    return njit(one)


def test_compiling_the_engine_is_announced_once_and_nothing_else_is(capsys):
    with announcing_compilation("evaluate"):
        kernel_of(__name__)()
        assert capsys.readouterr().err == ""
        kernel_of("dbl.engine")()
        kernel_of("dbl.engine")()
    assert capsys.readouterr().err == MESSAGE + "\n"
