"""A program for the Python package of netobj 1.1. It never changes, and must succeed with every later version."""
import asyncio
import os
import pathlib
import unittest

import netobj

zoo = netobj.load(pathlib.Path(__file__).with_name("zoo.idl")).zoo
expect = unittest.TestCase()


class Camera(zoo.Camera):
    def __init__(self, space: netobj.Space) -> None:
        self.zoom = 1
        self.topic = space.topic(zoo.Frame)

    async def weigh(self, subject: object) -> object:
        return subject

    def watch(self) -> object:
        expect.assertEqual(netobj.served_call().metadata["keeper"], "Ada")
        return self.topic.subscribe(depth=8, overflow="drop_oldest")

    def count_to(self, last: int) -> object:
        yield from range(1, last + 1)

    def total(self, numbers: netobj.Stream) -> int:
        return sum(numbers)

    def sign(self, file: netobj.Fd) -> None:
        with open(file.dup(), "w") as page:
            page.write("z")


def block(space: netobj.Space, where: str, concrete: Camera) -> None:
    camera = space.lookup(where)
    expect.assertIs(space.lookup(space.to_text(camera), zoo.Camera), camera)
    expect.assertIs(netobj.Weak(camera)(), camera)
    camera.zoom = 3
    expect.assertEqual((concrete.zoom, space.follow(where).zoom), (3, 3))
    expect.assertEqual(camera.total(2 * number for number in camera.count_to(last=4)), 20)
    expect.assertRaises(OverflowError, camera.count_to, 2 ** 31)
    expect.assertRaises(netobj.NotFound, space.lookup, where + "s")

    with netobj.Call(timeout=25, metadata={"keeper": "Ada"}):
        frames = camera.watch()
    pixels = netobj.Pool(size=1 << 20, count=1).take()
    pixels[:2] = b"\1\2"
    concrete.topic.write(zoo.Frame(7, pixels))
    frame = next(frames)
    with frame.pixels as got:
        expect.assertEqual((frame.number, list(got[:2]), got.is_shared, frames.dropped), (7, [1, 2], True, 0))

    reading, writing = os.pipe()
    camera.sign(writing)
    expect.assertEqual(os.read(reading, 1), b"z")


async def main() -> None:
    async with netobj.Space(listen="unix:@", lease=30) as owner, netobj.Space(shared_memory=True) as client:
        concrete = Camera(owner)
        owner.export("camera", concrete)
        where = f"{owner.address}/camera"
        await asyncio.to_thread(block, client, where, concrete)

        camera = await client.alookup(where)
        await netobj.aset(camera, "zoom", 4)
        expect.assertEqual(await netobj.aget(camera, "zoom"), 4)
        expect.assertEqual([number async for number in await netobj.acall(camera.count_to, 2)], [1, 2])
        sample = zoo.Sample(0.25, "double", zoo.Lineage("Edna", zoo.Lineage("Enid", None, None), None))
        expect.assertEqual((await netobj.acall(camera.weigh, sample)).parents.mother.name, "Enid")
        owner.revoke(concrete)
        with expect.assertRaises(netobj.Gone):
            await netobj.aget(camera, "zoom")


asyncio.run(main())
