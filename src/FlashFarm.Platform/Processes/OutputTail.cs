using System.Text;

namespace FlashFarm.Platform;

/// <summary>The last of what a program printed, however much that was.</summary>
internal sealed class OutputTail
{
    private const int MaxBytes = 8 << 10;

    private readonly List<byte> _bytes = [];
    private long _total;

    public void Add(string line) => Add(Encoding.UTF8.GetBytes($"{line}\n"));

    public void Add(ReadOnlySpan<byte> bytes)
    {
        lock (_bytes)
        {
            _total += bytes.Length;
            _bytes.AddRange(bytes);
            _bytes.RemoveRange(0, Math.Max(0, _bytes.Count - MaxBytes));
        }
    }

    public override string ToString()
    {
        lock (_bytes)
        {
            var lost = _total > _bytes.Count ? $"[{_total - _bytes.Count} earlier bytes are left out]\n" : "";
            return lost + Encoding.UTF8.GetString([.. _bytes]).TrimEnd();
        }
    }
}
