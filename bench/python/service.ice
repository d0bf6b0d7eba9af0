module Bench {
  ["python:numpy.ndarray"] sequence<short> Samples;

  interface Thing {
    void ping();
    void release();
  }

  interface Service {
    void ping();
    Thing *make();
    int countObjects();
    int send(Samples samples);
  }
}
