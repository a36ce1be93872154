namespace FlashDevice.Core;

/// <summary>31h and 3Fh: the next page loads into the data register while the host reads the cache register.</summary>
internal sealed class CacheReadCommands(ParallelState state)
{
    private readonly Part _part = state.Part;
    private readonly Die _die = state.Die;
    private byte[][]? _dataRegisters;

    // The pages in the data registers. Straight after 30h, the cache registers hold the same ones.
    private Rows _rows;
    private bool _aheadOfCache;

    public void Restart(Rows rows) => (_rows, _aheadOfCache) = (rows, false);

    public void Advance(byte opcode)
    {
        if (!state.IsInPlainMode(opcode))
            return;
        var isAddressed = state is { Phase: Phase.ReadSetup, Address.Count: > 0 };
        var isRandom = opcode == 0x31 && isAddressed && state is { Address.IsComplete: true, FirstRow: Rows.None }
            && _part.Has(PartFeatures.RandomCacheRead);
        if (state.Pipeline != Pipeline.CacheRead || isAddressed != isRandom)
        {
            state.OutOfSequence(opcode, $"{opcode:X2}h has no cache read to carry on. Start one with 00h-30h"
                + (_part.Has(PartFeatures.CacheRead33) ? ", or for two planes 60h-60h-33h." : "."));
            return;
        }

        state.Spoiled.Accept(isQuery: false);
        var clock = _die.Clock;
        var move = _part.Timings.TRcbsy is { Max: > 0 } own
            ? state.RegisterMove(own.Typical, own.Max)
            : state.RegisterMove(_part.Timings.TCbsy, _part.Timings.TDcbsyr);
        clock.Hold(Activity.Read, move);
        _dataRegisters ??= PageRegisters.OneForEachPlane(_part);
        for (var i = 0; _aheadOfCache && i < _rows.Count; i++)
        {
            var plane = _part.PlaneOf(_rows[i]);
            (state.Caches[plane], _dataRegisters[plane]) = (_dataRegisters[plane], state.Caches[plane]);
        }

        (state.Phase, state.Output, state.Cached, state.CanCopy) = (Phase.ReadStarted, Output.Data, _rows, false);
        (state.Plane, state.Column) = (_part.PlaneOf(_rows.First), 0);
        var next = isRandom ? new(state.Address.Row) : _rows.NextPage();
        var crosses = _part.Has(PartFeatures.CacheReadCrossesBlocks) && _rows.Count == 1;
        if (opcode == 0x31 && (crosses ? next.First < _part.Rows : _part.BlockOf(next.First) == _part.BlockOf(_rows.First)))
        {
            (_rows, _aheadOfCache, state.CacheIsOpen) = (next, true, true);
            clock.HoldArray(
                Activity.Read, _die.Reader.Read(_rows, _dataRegisters, move.End, _die.Duration(_part.Timings.TR, _rows.First)));
            return;
        }

        (state.Pipeline, state.CacheIsOpen) = (Pipeline.None, false);
        if (opcode == 0x31)
        {
            _die.Violations.Report(
                ViolationKind.CacheBoundary,
                crosses
                    ? "This is the chip's last page. Fetch it with 3Fh."
                    : "A cache read cannot leave its block. Fetch the last page with 3Fh, then start again in the next block.",
                _rows.First);
        }
    }
}
