mode: recommend
