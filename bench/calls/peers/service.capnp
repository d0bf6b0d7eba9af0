@0xd3b7a1c95e42f086;

interface Counter {
  next @0 (number :Int32) -> (result :Int32);
}

interface Service {
  next @0 (number :Int32) -> (result :Int32);
  echo @1 (data :Data) -> (result :Data);
  make @2 () -> (result :Counter);
  countMade @3 () -> (result :UInt64);
}
