namespace FlashFarm.Storage;

/// <summary>Names a write to a chip's records: the epoch, and its number in that epoch.</summary>
internal readonly record struct WriteMark(long Epoch, long Write)
{
    public bool IsBefore(WriteMark other) => (Epoch, Write).CompareTo((other.Epoch, other.Write)) < 0;
}
