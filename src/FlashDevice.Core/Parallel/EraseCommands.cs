namespace FlashDevice.Core;

/// <summary>60h, which also opens two-plane reads, D1h and D0h.</summary>
internal sealed class EraseCommands(ParallelState state)
{
    private readonly Part _part = state.Part;
    private readonly Die _die = state.Die;

    public void SetUpRow()
    {
        // A Multi Page Copy (2) names its next sources while the last targets program.
        if (state.Pipeline != Pipeline.PageCopy && !state.ArrayIsFree(0x60))
            return;

        state.Spoiled.Accept(isQuery: false);
        if (state.Phase == Phase.BetweenBlocks)
        {
            state.Expect(Phase.RowSetup, _part.RowCycles);
            return;
        }

        var follows = state.Phase == Phase.RowSetup;
        var pairs = follows && state.Address.IsComplete && state.FirstRow == Rows.None && _part.Has(PartFeatures.TwoPlane);
        if (follows && !pairs)
        {
            _die.Violations.Report(
                ViolationKind.BadSequence,
                state.Address.IsComplete
                    ? "This 60h drops the set-up before it. "
                        + $"The {_part} takes {(_part.Has(PartFeatures.TwoPlane) ? "two blocks" : "one block")} at a time."
                    : $"60h came after {state.Address.Count} of {state.Address.Needed} row cycles. Send them all.");
        }

        state.WasProtected = _die.WriteProtected || (pairs && state.WasProtected);
        state.FirstRow = pairs ? state.Address.Row : Rows.None;
        state.Expect(Phase.RowSetup, _part.RowCycles);
    }

    public void EndFirstBlock()
    {
        if (!state.IsSetUp(0xD1, Phase.RowSetup, "60h and a row") || !state.IsInPlainMode(0xD1))
            return;
        if (state.FirstRow != Rows.None)
        {
            state.OutOfSequence(0xD1, "Both planes have a block already. End the second set-up with D0h.");
            return;
        }

        (state.Phase, state.FirstRow) = (Phase.BetweenBlocks, state.Address.Row);
        if (!state.WasProtected)
            _die.Clock.HoldBus(new(_die.Clock.Now, _die.Duration(_part.Timings.TDbsy, state.FirstRow)));
    }

    public void Confirm()
    {
        if (!state.IsSetUp(0xD0, Phase.RowSetup, "60h and a row"))
            return;
        if ((state.FirstRow != Rows.None || state.Features.InOtp) && !state.IsInPlainMode(0xD0))
            return;
        var rows = Rows.After(state.FirstRow, state.Address.Row);
        state.Drop();
        if (!state.ArrayIsFree(0xD0) || state.WasProtected)
            return;

        state.LeaveCache();
        if (state.Features.IsLocked(rows))
        {
            state.RefuseWrite(_part.Timings.TPbsy);
            return;
        }

        var result = TwoPlaneRules.Allow(_die, rows, FlashOperation.Erase)
            ? _die.Writer.Erase(rows)
            : new(new(_die.Clock.Now, _die.Duration(_part.Timings.TBers, rows.First)), rows.PlaneMask(_part));
        _die.Clock.Hold(Activity.Erase, result.Period);
        state.Status.Set(result.FailedPlanes);
        (state.Pipeline, state.Cached) = (Pipeline.None, null);
    }
}
