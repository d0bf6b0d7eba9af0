"""Today's library against the recordings of its protocol version. It may see more in a frame, but nothing else."""
import unittest

import readings

RECORDINGS = sorted((readings.HERE / "recordings").glob("*.txt"))


class Recordings(unittest.TestCase):
    maxDiff = None

    @classmethod
    def setUpClass(cls):
        cls.declared = readings.declarations()
        cls.recordings = {path.name: readings.load(path) for path in RECORDINGS}

    def test_the_first_recording_has_every_kind_of_frame_and_of_collector_message(self):
        declared, records = self.recordings["2.txt"]
        seen = {each.rpartition(".")[2] for record in records for each in record.reading}
        frames = {f"frame={kind}" for kind in "hello proof goodbye credit packet call reply notice relay".split()}
        self.assertEqual(frames - seen, set())
        self.assertEqual({f"kind={each.partition('=')[0]}" for each in declared["gc.Kind"]} - seen, set())

    def test_the_first_recording_has_every_receipt(self):
        seen = {each.rpartition(".")[2] for record in self.recordings["2.txt"][1] for each in record.reading}
        self.assertEqual({"news=TAKEN", "news=RETURNED", "news=UNDELIVERED"} - seen, set())

    def test_the_first_recording_has_segments_attachments_and_streams(self):
        seen = {each for record in self.recordings["2.txt"][1] for each in record.reading}
        self.assertEqual({"frame=handover", "frame=return", "act=PASS", "values.bytes=0xabcd"} - seen, set())
        paths = {"segment.size", "segment.piece", "copy.size", "copy.segment", "loan.number", "values.fd",
                 "values.credit.reader", "values.result.runs[0].items"}
        self.assertEqual(paths - {each.partition("=")[0] for each in seen}, set())

    def test_every_recorded_frame_reads_as_it_did(self):
        for name, (_, records) in self.recordings.items():
            now = readings.read([(record.frame, record.operation) for record in records], self.declared)
            for record, reading in zip(records, now, strict=True):
                with self.subTest(name, frame=record.frame.hex()[:60]):
                    self.assertEqual([each for each in record.reading if each not in reading], [], reading)
                    self.assertEqual([each for each in reading if each.startswith("error=")], [])

    def test_every_field_enumerator_and_operation_is_declared_as_it_was(self):
        for name, (declared, _) in self.recordings.items():
            for scope, members in declared.items():
                with self.subTest(name, scope=scope):
                    self.assertEqual([each for each in members if each not in self.declared.get(scope, [])], [])
