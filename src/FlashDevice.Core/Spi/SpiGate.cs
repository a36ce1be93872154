using static FlashDevice.Core.SpiAction;

namespace FlashDevice.Core;

/// <summary>Decides whether an SPI part obeys a frame, and reports why not. A mistake is reported once.</summary>
internal sealed class SpiGate(SpiState state)
{
    private readonly Die _die = state.Die;
    private readonly Timeline _clock = state.Die.Clock;

    // The last frame that was refused, while the rest of its sequence may still come.
    private SpiCommand? _refused;
    private bool _warnedOfStart;

    /// <summary>The frame before the one just admitted was a load, and was refused.</summary>
    public bool LoadWasRefused { get; private set; }

    public void PowerUp() => (_refused, _warnedOfStart) = (null, false);

    public bool Admit(in SpiFrame frame)
    {
        if (ProblemWith(frame) is var (kind, message))
        {
            // A load that the part lacks is still meant as a load.
            var command = frame.Command ?? SpiFamily.Usual[frame.Opcode];
            var continues = _refused is { } earlier && command is not null
                && (earlier.Action == WriteEnable ? command.NeedsWel : earlier.IsLoad && command.Action is RandomLoad or Program);
            if (!continues)
                _die.Violations.Report(kind, message);
            _refused = command;
            return false;
        }

        LoadWasRefused = _refused?.IsLoad == true;
        if (frame.Command!.Action != GetRegister)
            _refused = null;
        if (_die.PoweredOnAt is { } start && !_warnedOfStart)
            CheckStartUp(frame.Command, _clock.Now - start);
        return true;
    }

    private (ViolationKind, string)? ProblemWith(in SpiFrame frame)
    {
        var opcode = frame.Opcode;
        if (!_die.Powered)
            return (ViolationKind.PoweredOff, "The power is off. Turn it on and wait until OIP is clear.");
        if (frame.Command is not { } command)
        {
            return (
                ViolationKind.UnknownCommand,
                $"The {state.Part} has no command {opcode:X2}h. 'flashfarm parts' lists what it has.");
        }

        if (state.IsAsleep && command.Action is not (Wake or Reset or EnableFullReset or FullReset))
            return (ViolationKind.BadSequence, $"{opcode:X2}h came in deep power-down, and is ignored. Wake the chip first.");
        if (_clock.Busy && !command.WhileBusy)
        {
            return (
                command.Action == ReadCache ? ViolationKind.ReadWhileBusy : ViolationKind.CommandWhileBusy,
                $"{opcode:X2}h came while the chip was busy, and is ignored. "
                    + $"Poll {state.Family.StatusAddress:X2}h until OIP is clear first.");
        }

        if (_clock.ArrayBusy && !command.WhileBusy && !MayMeetFetch(command))
        {
            return (
                ViolationKind.CommandWhileBusy,
                $"{opcode:X2}h came while a cache read was fetching, and is ignored. Poll until CRBSY is clear first.");
        }

        return ProblemWithBytes(frame, command) ?? ProblemWithRegisters(command);
    }

    private bool MayMeetFetch(SpiCommand command) => command.Answers
        || (command.Action is CacheReadRow or CacheReadNext or CacheReadLast && state.Family.Has(SpiTraits.CacheReadsQueue));

    private (ViolationKind, string)? ProblemWithBytes(in SpiFrame frame, SpiCommand command)
    {
        var needed = command.Action == SetRegister ? frame.HeaderLength + 1 : frame.AddressEnd;
        if (frame.Sent < needed)
        {
            return (
                ViolationKind.BadSequence,
                $"The {frame.Opcode:X2}h frame ends after {frame.Sent} of {needed} bytes. Send them all under one CS#.");
        }

        if (command.Action is not (GetRegister or SetRegister)
            || state.Family.FieldsAt(state.Family.Decode((byte)frame.Address)) is not null)
        {
            return null;
        }

        var known = string.Join(", ", state.Family.Addresses.Select(address => $"{address:X2}h"));
        return (ViolationKind.UnknownCommand, $"The {state.Part} has no feature {frame.Address:X2}h. It has {known}.");
    }

    private (ViolationKind, string)? ProblemWithRegisters(SpiCommand command)
    {
        if (command.IsQuad && !state.Registers.AllowsQuad)
        {
            var (fix, bit) = state.Registers.Is(FieldRole.PinProtectsAll)
                ? ("Clear WP-E", state.Family[FieldRole.PinProtectsAll]!)
                : ("Set QE", state.Family[FieldRole.QuadEnable]!);
            return (
                ViolationKind.QuadNotEnabled,
                $"{command.Opcode:X2}h uses four lanes. {fix}, bit {bit.Low} of {bit.Address:X2}h, first.");
        }

        return !command.NeedsWel || state.Registers.WriteEnabled ? null : (
            ViolationKind.WriteNotEnabled,
            $"{command.Opcode:X2}h is ignored because WEL is clear. "
                + $"Send {state.Family[WriteEnable]!.Opcode:X2}h before each program and erase"
                + (state.Family.Has(SpiTraits.PageReadClearsWel) ? ", and after any page read." : "."));
    }

    private void CheckStartUp(SpiCommand command, long sincePowerOn)
    {
        var times = state.Part.Timings;
        var wait = command.Action is WriteEnable or SetRegister or Program or Erase && sincePowerOn < times.TPuw ? times.TPuw
            : _die.IsPoweringOn && state.Part.PowerOnCommands?.Contains(command.Opcode) == false ? times.PowerOn
            : 0;
        _warnedOfStart = wait > 0;
        if (_warnedOfStart)
        {
            _die.Violations.Report(
                ViolationKind.TooEarly, $"{command.Opcode:X2}h came too soon after power-on. Wait for {Durations.Format(wait)}.");
        }
    }
}
