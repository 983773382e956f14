from checker.errors import Undecided
def lifeless_run(searcher, rough, accept):
    if searcher.is_never_stuck(searcher.loose) and all(searcher.a_good_leader_decides(v) for v in range(rough+searcher.sizes.faulty+searcher.sizes.crashes+1)):
        return None
    raise Undecided("no")
