import os
class T:
    bulk=1.0; mean=1.0; cg=0.3; floor=0.5; depth=5; order=2; helm=0.03; hfloor=0.05; trace=0; drop=1.0; hold=1; lin=0.02; w=1.0; skip=1; a=0; b=0; c=0
for kv in os.environ.get("TUNE","").split():
    k,v=kv.split("="); setattr(T,k,type(getattr(T,k))(float(v)) if k not in "abc" else float(v))
