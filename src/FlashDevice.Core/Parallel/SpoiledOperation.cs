namespace FlashDevice.Core;

/// <summary>
/// Follows the rest of an operation after one of its cycles was refused, so that the mistake is reported once.
/// It only silences reports; what the chip does with each cycle is decided elsewhere.
/// </summary>
internal sealed class SpoiledOperation(ViolationLog violations, bool[] opcodes)
{
    private Stage _stage;

    private enum Stage
    {
        None,
        ReadSetup,
        ColumnSetup,
        RowSetup,
        Load,
        BetweenPlanes,

        /// <summary>An address came without its command, so any confirm may follow.</summary>
        Address,

        /// <summary>No command of it is left, but address or data cycles may be.</summary>
        Operands,
    }

    public bool IsSpoiled => _stage != Stage.None;

    public void Refuse(byte opcode, ViolationKind kind, string message)
    {
        // On a part that lacks them, these say nothing of what follows.
        if (opcode is 0x06 or 0x36 or 0x8B or 0xD1 && !opcodes[opcode])
            opcode = 0xFF;
        if (StageAfter(opcode) is { } next)
        {
            _stage = next;
            return;
        }

        violations.Report(kind, message);
        _stage = opcode switch
        {
            0x00 or 0x01 or 0x50 => Stage.ReadSetup,
            0x05 or 0x06 => Stage.ColumnSetup,
            0x60 or 0xD1 => Stage.RowSetup,
            0x80 or 0x81 or 0x85 or 0x8B or 0x8C => Stage.Load,
            0x11 => Stage.BetweenPlanes,
            0x10 or 0x15 or 0xD0 => Stage.None,
            _ => Stage.Operands,
        };
    }

    /// <summary>Refuses address or data cycles.</summary>
    public void RefuseOperand(ViolationKind kind, string message, int row = Rows.None)
    {
        if (_stage != Stage.None)
            return;
        violations.Report(kind, message, row);
        _stage = Stage.Operands;
    }

    /// <summary>Refuses an address whose command is missing.</summary>
    public void RefuseAddress(string message)
    {
        if (_stage != Stage.None)
            return;
        violations.Report(ViolationKind.BadSequence, message);
        _stage = Stage.Address;
    }

    /// <summary>A load was dropped or never opened, so its data and its confirm are not new mistakes.</summary>
    public void LoseLoad() => _stage = Stage.Load;

    /// <summary>A command was accepted. Status and ID may sit in the middle of another operation.</summary>
    public void Accept(bool isQuery)
    {
        if (!isQuery || _stage is Stage.Operands or Stage.Address)
            _stage = Stage.None;
    }

    private Stage? StageAfter(byte opcode) => (_stage, opcode) switch
    {
        (Stage.ReadSetup, 0x30 or 0x35 or 0x36 or 0x3A) or (Stage.ColumnSetup, 0xE0) => Stage.Operands,
        (Stage.Address, 0x30 or 0x33 or 0x35 or 0x3A or 0xE0) => Stage.Operands,
        (Stage.Address, 0xD0) => Stage.None,
        (Stage.ReadSetup, 0x05) => Stage.ColumnSetup,
        (Stage.RowSetup, 0x60 or 0xD1) => Stage.RowSetup,
        (Stage.RowSetup, 0x30 or 0x33 or 0x35 or 0x3A) => Stage.Operands,
        (Stage.RowSetup, 0xD0) or (Stage.Load or Stage.BetweenPlanes, 0x10 or 0x15) => Stage.None,
        (Stage.Load, 0x85) or (Stage.BetweenPlanes, 0x80 or 0x81 or 0x85 or 0x8B or 0x8C) => Stage.Load,
        (Stage.Load, 0x11) => Stage.BetweenPlanes,
        _ => null,
    };
}
