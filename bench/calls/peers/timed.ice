module timed {
    sequence<byte> Bytes;

    interface Counter {
        int next(int number);
        void destroy();
    }

    interface Service {
        int next(int number);
        ["marshaled-result", "cpp:array"] Bytes echo(["cpp:array"] Bytes data);
        Counter* make();
        long countMade();
    }
}
