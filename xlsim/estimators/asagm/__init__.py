"""Kim and Choi's ASAGM, with SMR-OMP or joint OMP after it."""
