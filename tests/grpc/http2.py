"""As much of an HTTP/2 client as it takes to leave messages unfinished. It obeys flow control."""
import collections
import socket
import struct

DATA, HEADERS, RST_STREAM, SETTINGS, PING, GOAWAY, WINDOW_UPDATE = 0, 1, 3, 4, 6, 7, 8
ACK, END_HEADERS, INITIAL_WINDOW_SIZE, PIECE = 1, 4, 4, 1 << 14


class Connection:
    def __init__(self, target):
        host, port = target.split(":")
        self.socket = socket.create_connection((host, int(port)), timeout=2)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.input = self.socket.makefile("rb")
        self.first_window = 65535
        self.credit = collections.Counter()  # beyond the first window, by stream; 0 is the connection
        self.reset = set()
        self.stream = -1
        self.socket.sendall(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n")
        self.send(SETTINGS, 0, 0, b"")

    def close(self):
        self.input.close()
        self.socket.close()

    def send(self, kind, flags, stream, body):
        self.socket.sendall(struct.pack(">I", len(body))[1:] + struct.pack(">BBI", kind, flags, stream) + body)

    def receive(self):
        head = self.input.read(9)
        if len(head) < 9 or head[3] == GOAWAY:
            raise ConnectionError
        kind, flags, stream = struct.unpack(">BBI", head[3:])
        body = self.input.read(int.from_bytes(head[:3], "big"))
        if kind == WINDOW_UPDATE:
            self.credit[stream] += int.from_bytes(body, "big")
        if kind == RST_STREAM:
            self.reset.add(stream)
        if kind == SETTINGS:
            self.first_window = dict(struct.iter_unpack(">HI", body)).get(INITIAL_WINDOW_SIZE, self.first_window)
        if kind in (SETTINGS, PING) and not flags & ACK:
            self.send(kind, ACK, 0, body if kind == PING else b"")
        return kind, flags

    def write(self, data):
        """False if the server has reset the stream."""
        while min(65535 + self.credit[0], self.first_window + self.credit[self.stream]) < len(data):
            if self.stream in self.reset:
                return False
            self.receive()
        self.credit.subtract({0: len(data), self.stream: len(data)})
        self.send(DATA, 0, self.stream, data)
        return True

    def start_message(self, path, claimed, size):
        """Sends the first `size` bytes of a message on a new stream. False if the server has reset that."""
        self.stream += 2
        fields = {":method": "POST", ":scheme": "http", ":path": path, ":authority": "shop", "te": "trailers",
                  "content-type": "application/grpc"}
        self.send(HEADERS, END_HEADERS, self.stream, b"".join(
            bytes([0, len(key), *key.encode(), len(value), *value.encode()]) for key, value in fields.items()))
        pieces = (bytes(PIECE) for _ in range(size // PIECE))
        return self.write(struct.pack(">BI", 0, claimed)) and all(map(self.write, pieces))
