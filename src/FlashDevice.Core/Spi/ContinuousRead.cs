namespace FlashDevice.Core;

/// <summary>Winbond's read with BUF clear, which flows from the cached page's first byte through later pages.</summary>
internal sealed class ContinuousRead(SpiState state)
{
    private readonly Die _die = state.Die;
    private readonly int _pageBytes = state.Family.Has(SpiTraits.RawStream) ? state.Part.RawPageSize : state.Part.PageSize;
    private int _row;
    private bool _hasPage;
    private bool _isStuck;

    public void Begin() => (_hasPage, _row, _isStuck) = (state.Caches.BeginRead(null), state.Caches.FilledRow, false);

    /// <summary>Gives bytes as far as the end of a page, and returns how many.</summary>
    public int Read(long position, Span<byte> output)
    {
        var column = (int)(position % _pageBytes);
        if (_hasPage && column == 0 && position > 0)
            FetchNext();

        var count = Math.Min(output.Length, _pageBytes - column);
        if (_hasPage)
            state.Caches.Filled.AsSpan(column, count).CopyTo(output);
        else
            output[..count].Fill(0xFF);
        return count;
    }

    public void End()
    {
        state.Caches.Spoil("A continuous read has used up the cache");
        state.Registers.KeepResults();
        _die.Clock.Hold(Activity.Read, new(_die.Clock.Now, state.Part.Timings.StreamEnd, _isStuck));
    }

    /// <summary>The chip has fetched the page behind the last one's output, so the host never waits for it.</summary>
    private void FetchNext()
    {
        if (_row == Rows.None || ++_row >= state.Part.Rows)
        {
            _die.Violations.Report(ViolationKind.AddressRange, "The continuous read has no next page. End the frame here.");
            _hasPage = false;
            return;
        }

        var (period, found) = state.Fetch(_row, state.Caches.Registers, _die.Clock.Now, state.ReadTime);
        state.Caches.NoteRead(_row);
        state.Registers.StartRead(state.Registers.Ecc.And(found));
        _isStuck |= period.Stuck;
    }
}
