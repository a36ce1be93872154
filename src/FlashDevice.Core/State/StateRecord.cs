namespace FlashDevice.Core;

/// <summary>The kinds of record that make up a chip's lasting state. docs/storage-format.md gives their bytes.</summary>
internal enum RecordKind
{
    /// <summary>Clock, shelf age, permanent locks and rule counters. Index 0.</summary>
    Chip,

    /// <summary>The injected rules. Index 0.</summary>
    Rules,

    /// <summary>Erases, failures and read counts, by block.</summary>
    Block,

    /// <summary>Cells, by row. The OTP pages follow the last row.</summary>
    Page,

    /// <summary>A fault that fired, by its slot in the log.</summary>
    Fault,
}

internal readonly record struct RecordKey(RecordKind Kind, int Index);

/// <summary>A record's bytes, or null for one that is gone.</summary>
internal readonly record struct StateRecord(RecordKey Key, byte[]? Value);
