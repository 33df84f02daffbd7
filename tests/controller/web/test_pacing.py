import asyncio
import time

import pytest

from controller.web.pacing import COSTLY_S, SLICE_S, SharedViews


async def test_all_who_ask_share_one_working_and_the_loop_runs_between_its_slices():
    views, happened = SharedViews(), []

    def steps():
        for step in range(3):
            happened.append(step)
            asyncio.get_running_loop().call_soon(happened.append, "other work")
            busy_until = time.monotonic() + SLICE_S
            while time.monotonic() <= busy_until:
                pass
            yield
        return b"view"

    asking = [asyncio.create_task(views.get("a", steps, 600)) for _ in range(5)]
    await asyncio.sleep(0)
    asking.pop(0).cancel()
    assert await asyncio.gather(*asking) == [b"view"] * 4
    assert await views.get("a", steps, 600) == b"view"
    assert happened == [0, "other work", 1, "other work", 2, "other work"]
    views.forget()
    await views.get("a", steps, 600)
    assert len(happened) == 12


async def test_a_cheap_view_shows_an_order_at_once_though_the_machine_stalled():
    views, bodies = SharedViews(), [b"after", b"before"]

    def steps():
        time.sleep(1.5 * COSTLY_S)
        yield
        return bodies.pop()

    assert await views.get("a", steps, 600) == b"before"
    views.forget()
    assert await views.get("a", steps, 600) == b"after"


async def test_a_costly_view_is_kept_no_longer_than_is_asked():
    views, bodies = SharedViews(), [b"after", b"before"]

    def steps():
        busy_until = time.thread_time() + COSTLY_S
        while time.thread_time() < busy_until:
            yield
        return bodies.pop()

    assert [await views.get("a", steps, 0, longest_s=0) for _ in "12"] == [b"before", b"after"]


async def test_a_view_that_failed_is_tried_again():
    views, bodies = SharedViews(), [b"second", None]

    def steps():
        yield
        return bodies.pop()[:]

    with pytest.raises(TypeError):
        await views.get("a", steps, 600)
    assert await views.get("a", steps, 600) == b"second"
