"""Operations, one module each: its spec, its report and its run."""
