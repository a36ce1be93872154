using FlashDevice.Core;
using FlashFarm.V1;

namespace FlashFarm.Orchestrator.Api;

/// <summary>Cuts a listing into pages. The token is the last name sent, so any orchestrator can go on from it.</summary>
internal static class ChipPages
{
    // Leaves room for one more chip under the 4 MiB that gRPC clients take by default.
    private const int FullBytes = 3 << 20;

    public static ListChipsResponse Of(IEnumerable<ChipEntry> chips, ListChipsRequest request, Func<ChipEntry, FarmChip> view)
    {
        InvalidInputException.ThrowIfOutside(request.PageSize, 0, int.MaxValue, "The page size");
        if (request.PageToken is not "" && !Names.IsValid(request.PageToken))
            throw new InvalidInputException("The page token is not one that this farm gave. Send next_page_token as it came.");

        var (page, bytes) = (new ListChipsResponse(), 0L);
        var left = chips.Where(chip => StringComparer.OrdinalIgnoreCase.Compare(chip.Name, request.PageToken) > 0);
        foreach (var chip in left.ByName())
        {
            if (request.PageSize > 0 && (page.Chips.Count == request.PageSize || bytes > FullBytes))
            {
                page.NextPageToken = page.Chips[^1].Name;
                break;
            }

            page.Chips.Add(view(chip));
            bytes += request.PageSize > 0 ? page.Chips[^1].CalculateSize() : 0;
        }

        return page;
    }
}
