namespace FlashDevice.Core;

/// <summary>
/// The commands that ask or set something outside the array, and start on their last cycle: 90h, ECh, EDh, EEh, EFh, 78h
/// and 7Ah. They have an address latch of their own, since 78h may come in the middle of another operation.
/// </summary>
internal sealed class TargetCommands(ParallelState state)
{
    private const int FeatureBytes = 4;
    private const int SignatureAddress = 0x20;
    private const int EccIdByte = 4;
    private const int EccIdBit = 0x80;

    private readonly Die _die = state.Die;
    private readonly Part _part = state.Part;
    private readonly AddressLatch _address = new(state.Die);
    private readonly byte[] _answer = new byte[FeatureBytes];
    private byte? _opcode;
    private byte _feature;
    private int _index;
    private bool _barsAddressedStatus;

    /// <summary>One of them is latched, and takes the address cycles that come.</summary>
    public bool IsLatched => _opcode is not null;

    public bool TakesData => _opcode == 0xEF && _address.IsComplete && _index < FeatureBytes;

    /// <summary>A feature has been fetched, and 00h returns to it after polling.</summary>
    public bool HoldsFeature { get; private set; }

    /// <summary>What is missing, if one has been begun and not finished.</summary>
    public string? Unfinished =>
        _opcode is null ? null
        : !_address.IsComplete ? $"after {_address.Count} of {_address.Needed} address cycles. Send them all."
        : TakesData ? $"after {_index} of the {FeatureBytes} bytes of EFh, which sets nothing. Send P1 to P4."
        : null;

    public void Clear() => (_opcode, HoldsFeature, _barsAddressedStatus) = (null, false, false);

    public void Abandon() => _opcode = null;

    /// <summary>Any command that the chip hears ends the one before it.</summary>
    public void Before(byte opcode)
    {
        if (TakesData && opcode != 0xFF)
            _die.Violations.Report(ViolationKind.BadSequence, $"{opcode:X2}h came {Unfinished}");
        if (opcode == 0x70 && _opcode == 0x90 && _part.Has(PartFeatures.ReadAfterId))
            _die.Violations.Report(ViolationKind.BadSequence, $"70h came straight after 90h. On the {_part}, send 00h first.");
        _opcode = null;
        if (!CommandSet.IsStatus(opcode, _die.Opcodes) && opcode is not (0x00 or 0x05 or 0xE0))
            Clear();
    }

    public void Begin(byte opcode)
    {
        if (opcode != 0x78 && !state.ArrayIsFree(opcode))
            return;
        state.Spoiled.Accept(isQuery: opcode is 0x90 or 0x78 or 0x7A);
        if (opcode != 0x78)
        {
            state.LeaveCache();
            state.Drop();
            _barsAddressedStatus = opcode != 0x7A;
        }
        else if (_barsAddressedStatus || state.Features.InOtp || _die.IsInFirstReset)
        {
            _die.Violations.Report(
                ViolationKind.BadSequence,
                "78h has no plane to report on after 90h, ECh, EDh, EEh or EFh, in OTP mode, or in the first reset. Use 70h.");
        }

        (_opcode, state.Output) = (opcode, Output.Nothing);
        _address.Expect(opcode is 0x78 or 0x7A ? _part.RowCycles : 1);
    }

    public void Address(byte cycle)
    {
        if (!_address.Take(cycle))
            return;
        if (_opcode is 0x78 or 0x7A)
            _address.Decode(columnCycles: 0);
        if (_opcode == 0x78)
        {
            (state.Output, state.Status.AddressedPlane) = (Output.AddressedStatus, _part.PlaneOf(_address.Row));
            return;
        }

        _index = 0;
        Array.Clear(_answer);
        switch (_opcode)
        {
            case 0x90 when cycle == SignatureAddress && _part.Has(PartFeatures.Onfi):
                "ONFI"u8.CopyTo(_answer);
                state.Output = Output.Answer;
                break;
            case 0x90:
                state.Output = Output.Id;
                break;
            case 0x7A:
                // Bit 2: the block is unprotected. Bits 1 and 0: the protection is not frozen, and is.
                var features = state.Features;
                _answer[0] = (byte)((features.IsLocked(_address.Row) ? 0 : 4) | (features.ProtectionIsFrozen ? 1 : 2));
                state.Output = Output.Answer;
                break;
            case 0xEC or 0xED:
                LoadTable(cycle);
                break;
            default:
                AddressFeature(cycle);
                break;
        }
    }

    public void Write(ReadOnlySpan<byte> data)
    {
        var count = Math.Min(data.Length, FeatureBytes - _index);
        data[..count].CopyTo(_answer.AsSpan(_index));
        if ((_index += count) < FeatureBytes)
            return;

        if (state.Features.Has(_feature) && state.Features.Set(_feature, _answer[0]) is { } allowed)
        {
            _die.Violations.Report(
                ViolationKind.AddressRange, $"Feature {_feature:X2}h cannot be {_answer[0]:X2}h. P1 must be one of {allowed}.");
        }

        _die.Clock.Hold(Activity.Read, new(_die.Clock.Now + count * _part.Timings.TWc, _part.Timings.TFeat));
        if (count < data.Length)
            state.Spoiled.RefuseOperand(ViolationKind.BadSequence, "EFh takes four bytes, and the rest are dropped.");
    }

    /// <summary>The ID repeats. The other answers are followed by zeros.</summary>
    public void Read(Span<byte> output)
    {
        foreach (ref var value in output)
        {
            if (state.Output == Output.Id)
            {
                value = (byte)(_part.Id.Span[_index] | (_index == EccIdByte && state.Features.EccIsOn ? EccIdBit : 0));
                _index = (_index + 1) % _part.Id.Length;
            }
            else
            {
                value = _index < _answer.Length ? _answer[_index++] : (byte)0;
            }
        }
    }

    private void AddressFeature(byte address)
    {
        _feature = address;
        if (!state.Features.Has(address))
        {
            _die.Violations.Report(
                ViolationKind.UnknownCommand,
                $"The {_part} has no feature {address:X2}h. It has {Phrases.Hex(_part.Onfi.Features)}.");
        }

        if (_opcode == 0xEF)
            return;
        (_answer[0], HoldsFeature, state.Output) = (state.Features.Get(address), true, Output.Answer);
        _die.Clock.Hold(Activity.Read, new(_die.Clock.Now, _part.Timings.TFeat));
    }

    /// <summary>The parameter page and the unique ID come through the cache register, as a page does.</summary>
    private void LoadTable(byte address)
    {
        if (address != 0)
            _die.Violations.Report(ViolationKind.AddressRange, $"{_opcode:X2}h came with the address {address:X2}h. Send 00h.");
        if (_opcode == 0xEC)
            ParameterPage.Write(_part, state.Caches[0]);
        else
            UniqueId.Write(_die, state.Caches[0]);
        (state.Cached, state.CanCopy, state.Pipeline) = (new(Rows.None), false, Pipeline.None);
        (state.Output, state.Plane, state.Column) = (Output.Data, 0, 0);

        var period = new Period(_die.Clock.Now, _die.Duration(_part.Timings.TR, 0));
        _die.Clock.Hold(Activity.Read, period);
        _die.Trace.Add(
            new(TraceEventKind.Operation, period.Start, period.Length, -1, _opcode == 0xEC ? "parameters" : "unique-id"));
        state.Status.Set(failedPlanes: 0);
    }
}
