namespace FlashDevice.Core;

/// <summary>The one-time pages of a parallel part, which ordinary reads and programs reach in OTP mode.</summary>
internal sealed class OtpArea(ParallelState state)
{
    private static readonly byte[] Entry = [0x29, 0x17, 0x04, 0x19];

    private readonly Part _part = state.Part;
    private readonly Die _die = state.Die;
    private int _entered;

    /// <summary>Follows the four commands that open the area. Returns whether this was one of them.</summary>
    public bool Follow(byte opcode)
    {
        var expected = _entered;
        _entered = 0;
        if (!_part.Has(PartFeatures.OtpEntry) || Array.IndexOf(Entry, opcode) is not (>= 0 and var place))
            return false;
        if (place != expected && place != 0)
        {
            state.OutOfSequence(opcode, $"{opcode:X2}h is out of turn. The OTP area opens with 29h, 17h, 04h and 19h.");
        }
        else if (state.ArrayIsFree(opcode))
        {
            state.Spoiled.Accept(isQuery: false);
            state.Drop();
            _entered = (place + 1) % Entry.Length;
            state.Features.EnteredOtp |= _entered == 0;
        }

        return true;
    }

    /// <summary>The row of the cells that an address reaches; null, after a report, if there are none.</summary>
    public int? RowOf(int row)
    {
        if (row >= _part.Onfi.FirstOtpRow && row <= _part.Onfi.LastOtpRow)
            return _part.Rows + row;
        _die.Violations.Report(
            ViolationKind.AddressRange,
            $"Row {row} is outside the OTP area, which is rows {_part.Onfi.FirstOtpRow} to {_part.Onfi.LastOtpRow}. "
                + $"To reach the array, {(state.Features.EnteredOtp ? "reset the chip" : "set feature 90h to 00h")}.");
        return null;
    }

    /// <summary>Programs a page, or in protect mode locks the area. Null if the chip refuses.</summary>
    public WriteResult? Program(int row)
    {
        if (!state.Features.LocksOtp)
        {
            return RowOf(row) is { } cells && !_die.Locks.Otp
                ? _die.Writer.Program(new(cells), state.Caches, _die.Clock.Now, state.Features.EccIsOn)
                : null;
        }

        // The datasheet's text has row 0, and the parameter page row 1.
        if (row <= 1)
            return _die.Locks.Otp ? null : new(_die.Writer.Lock(_die.Locks with { Otp = true }), FailedPlanes: 0);
        _die.Violations.Report(
            ViolationKind.AddressRange,
            $"In OTP protect mode a program goes to row 0, and this one to row {row}. To write a page, set feature 90h to 01h.");
        return null;
    }
}
