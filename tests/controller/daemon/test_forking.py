from controller.daemon.forking import in_fork


async def test_the_work_sees_memory_as_it_was_at_the_call():
    state = bytearray(b"before" * 100_000)
    result = in_fork(lambda: bytes(state))
    state[:] = b"after"
    assert await result == b"before" * 100_000


async def test_work_that_fails_gives_nothing():
    assert await in_fork(lambda: b"%d" % (1 // 0)) is None
